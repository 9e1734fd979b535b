#pragma once

#include "scenarios/program/model/attach.h"

namespace surestep {

// How an actuator of the user's is told a joint's target: each input is a weighted sum.
struct TargetInput {
  size_t joint;  // among the driven ones
  int ctrl;
  double offset, per_position, per_velocity;
};
// Empty unless each driven joint has an actuator that takes a position or a velocity.
std::vector<TargetInput> target_inputs(const mjModel* model, const std::vector<int>& joints);

// Method stock passes the target to plain position servos itself. Any other actuators run in a copy
// of the model, as an external controller. These are the keys for that, or none.
Settings stock_as_external(const Attachment& attachment);

}  // namespace surestep
