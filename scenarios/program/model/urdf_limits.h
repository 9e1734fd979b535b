#pragma once

#include <map>

#include "core/base/text.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {

// The speed limits that a URDF gives its joints, and MuJoCo drops. There are none in another file.
std::map<std::string, double> urdf_speed_limits(const Path& file);

}  // namespace surestep
