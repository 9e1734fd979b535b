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
std::vector<int> joints_named(const mjModel* model, const Names& joints,
                              const std::string& subject);
// From an MJCF or URDF file that MuJoCo can load as it is.
NominalModel load_nominal_model(const std::string& file, const Names& joints);

// Where a body's frame lies in the link of that tree which carries it. The link is −1 for none.
struct BodyPlace {
  Rotation turn;
  Vec3 place;
  int link = -1;
};
std::vector<BodyPlace> body_places(const mjModel* model, const std::vector<int>& joints);
// A body's inertial values about its own frame.
Body body_values(const mjModel* model, int body);

// MuJoCo has no speed limits, so a joint's stands in a <custom><numeric> of this name.
inline std::string speed_limit_name(const std::string& joint) { return joint + " speed limit"; }
// Infinite without one.
double speed_limit_of(const mjModel* model, int joint);

}  // namespace surestep
