#pragma once

#include <mujoco/mujoco.h>

#include "core/dynamics/nominal_model.h"

namespace surestep {

// The tree of these hinges and slides. Every other joint is frozen where the first keyframe, or
// qpos0, has it. Force ranges are the joints' own. It needs no mjData.
NominalModel read_nominal_model(const mjModel* model, const std::vector<int>& joints);
// The same for the joints with these names. `source` is for messages.
NominalModel read_nominal_model(const mjModel* model, const Names& joints,
                                const std::string& source);
// From an MJCF or URDF file that MuJoCo can load as it is.
NominalModel load_nominal_model(const std::string& file, const Names& joints);

// MuJoCo has no speed limits, so a joint's stands in a <custom><numeric> of this name.
inline std::string speed_limit_name(const std::string& joint) { return joint + " speed limit"; }
// Infinite without one.
double speed_limit_of(const mjModel* model, int joint);

}  // namespace surestep
