#include "core/control/sensing/measurer.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {

Measurer::Measurer(const Plant& plant)
    : period_(plant.period), shape_(plant.period), accelerations_(plant.joints.size()) {}

void Measurer::start(const State& state, const ArmMotion& seen) const {
  for (size_t j = 0; j < accelerations_.size(); ++j) {
    state.positions[j] = seen.positions[j];
    state.velocities[j] = seen.velocities[j];
  }
  state.window_step = 0;
  state.has_measured = 1;
}

void Measurer::take(const State& state, const ArmMotion& seen, const NominalModel& model,
                    std::span<const Command> acted, PerJoint<&JointMemory::expected> expected,
                    double elapsed) {
  // Periods that were lost are filled in at the mean acceleration, so that windows still end.
  const size_t first = std::min<size_t>(as_count(state.window_step), shape_.steps() - 1);
  const size_t periods = std::max<size_t>(as_count(elapsed / period_ + 0.5), 1),
               end = std::min(first + periods, shape_.steps());
  for (size_t j = 0; j < accelerations_.size(); ++j) {
    const double change = seen.velocities[j] - state.velocities[j];
    accelerations_[j] = change / (static_cast<double>(periods) * period_);
    if (periods == 1)
      state.noise[j].add(period_,
                         seen.positions[j] - state.positions[j] - elapsed * seen.velocities[j],
                         change, elapsed * expected[j]);
    for (size_t place = first; place < end; ++place) {
      shape_.add(state.windows[j], model.links[j], place, state.positions[j], state.velocities[j],
                 accelerations_[j], acted[j].force);
      state.velocities[j] += period_ * accelerations_[j];
      state.positions[j] += period_ * state.velocities[j];
    }
    state.positions[j] = seen.positions[j];
    state.velocities[j] = seen.velocities[j];
  }
  state.window_step = static_cast<double>(end);
}

}  // namespace surestep
