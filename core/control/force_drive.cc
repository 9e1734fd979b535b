#include "core/control/force_drive.h"

#include <algorithm>

#include "core/base/solve.h"

namespace surestep {

ForceDrive::ForceDrive(const Plant& plant)
    : joints_(plant.joints), inputs_(joints_.size()), lacking_(inputs_), shortfalls_(inputs_) {}

// What saturation takes away is known, and changes every joint's acceleration.
void ForceDrive::send(const State& state, ConstSpan forces, ConstSpan velocities,
                      ConstSpan accelerations, ConstSpan inverse_inertia) {
  for (size_t j = 0; j < joints_.size(); ++j) {
    const Joint& joint = joints_[j];
    state.demand[j] = forces[j] / joint.gear;
    inputs_[j] = std::clamp(state.demand[j], joint.input_range.low, joint.input_range.high);
    lacking_[j] = (inputs_[j] - state.demand[j]) * joint.gear;
    if (lacking_[j] != 0) state.saturated = 1;
  }
  state.saturated != 0 ? multiply(inverse_inertia, lacking_, shortfalls_)
                       : std::fill(shortfalls_.begin(), shortfalls_.end(), 0.0);
  for (size_t j = 0; j < joints_.size(); ++j) {
    Command& command = state.commands.newest()[j];
    command.force = inputs_[j] * joints_[j].gear;
    command.velocity = velocities[j];
    command.acceleration = accelerations[j] + shortfalls_[j];
    command.shortfall = std::abs(shortfalls_[j]);
  }
}

void ForceDrive::send_blindly(const State& state, ConstSpan forces) {
  for (size_t j = 0; j < joints_.size(); ++j) {
    const Joint& joint = joints_[j];
    state.demand[j] = inputs_[j] = std::clamp(is_usable(forces[j]) ? forces[j] / joint.gear : 0,
                                              joint.input_range.low, joint.input_range.high);
    for (size_t k = 0; k <= state.commands.delay(); ++k) {
      Command& command = state.commands.acting_in(k)[j] = {};
      command.promise = kNoPromise;
      command.force = inputs_[j] * joint.gear;
    }
  }
}

}  // namespace surestep
