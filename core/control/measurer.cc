#include "core/control/measurer.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {

Measurer::Measurer(const Plant& plant)
    : period_(plant.period), shape_(plant.period), accelerations_(plant.joints.size()) {}

// A joint does not leap. If it seems to, either the sensor has glitched or the arm was put
// elsewhere, and the next measurement tells which.
bool Measurer::is_plausible(const State& state, const ArmMotion& seen, bool fresh) const {
  constexpr double kLeap = 0.2, kViolence = 1000;  // rad, and rad/s²
  if (!is_usable(seen.positions) || !is_usable(seen.velocities)) return false;
  for (size_t j = 0; !fresh && j < accelerations_.size(); ++j) {
    const double gap = seen.positions[j] - state.positions[j] - period_ * seen.velocities[j];
    if (!(std::abs(gap) < kLeap + kViolence * square(period_))) return false;
  }
  return true;
}

void Measurer::start(const State& state, const ArmMotion& seen) const {
  for (size_t j = 0; j < accelerations_.size(); ++j) {
    state.positions[j] = seen.positions[j];
    state.velocities[j] = seen.velocities[j];
  }
  state.window_step = 0;
  state.has_measured = 1;
}

void Measurer::take(const State& state, const ArmMotion& seen, const NominalModel& model,
                    std::span<const Command> acted, PerJoint<&JointMemory::expected> expected) {
  const size_t place = std::min<size_t>(as_count(state.window_step), shape_.steps() - 1);
  for (size_t j = 0; j < accelerations_.size(); ++j) {
    const double change = seen.velocities[j] - state.velocities[j];
    accelerations_[j] = change / period_;
    state.noise[j].add(period_,
                       seen.positions[j] - state.positions[j] - period_ * seen.velocities[j],
                       change, period_ * expected[j]);
    shape_.add(state.windows[j], model.links[j], place, state.positions[j], state.velocities[j],
               accelerations_[j], acted[j].force);
    state.positions[j] = seen.positions[j];
    state.velocities[j] = seen.velocities[j];
  }
  state.window_step = static_cast<double>(place + 1);
}

}  // namespace surestep
