#pragma once

#include "core/base/statistics.h"
#include "scenarios/program/model/mujoco.h"

// Small edits of a spec's actuators.
namespace surestep {

// An endless range takes the limit away.
void set_limit(mjtLimited& limited, double* range, Interval value);
// Clears an actuator's numbers, and keeps the strings and lists that MuJoCo owns.
mjsActuator blank_copy(const mjsActuator& actuator);
// In XML an actuator inherits its class's gains, and a plugin's has no attributes to undo that.
const mjsDefault* neutral_class(mjSpec* spec);
// Of the neutral class, after all others, and with a ctrl of 0 in each keyframe.
mjsActuator& add_joint_actuator(mjSpec* spec, const std::string& joint, const std::string& name);
void use_instance(mjsPlugin& user, const mjsPlugin& instance, const std::string& name);

}  // namespace surestep
