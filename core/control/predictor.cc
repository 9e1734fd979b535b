#include "core/control/predictor.h"

#include <algorithm>

#include "core/base/solve.h"

namespace surestep {

Predictor::Predictor(const Plant& plant)
    : period_(plant.period),
      positions_(plant.joints.size()),
      velocities_(positions_),
      errors_(2 * positions_.size()),
      damping_rates_(positions_.size() * positions_.size()),
      unforeseen_(positions_),
      damped_(positions_) {}

ArmMotion Predictor::guess(const ArmMotion& seen, const CommandQueue& commands) {
  std::ranges::copy(seen.positions, positions_.begin());
  std::ranges::copy(seen.velocities, velocities_.begin());
  for (size_t k = 1; k <= commands.delay(); ++k) {
    for (size_t j = 0; j < positions_.size(); ++j) {
      velocities_[j] += period_ * commands.acting_in(k)[j].acceleration;
      positions_[j] += period_ * velocities_[j];
    }
  }
  return motion();
}

bool Predictor::place_lazily(ArmModel& arm, Span near, const CommandQueue& commands,
                             bool fresh) const {
  // Over these the inertia changes by about 1%, which the allowance for unseen friction covers.
  constexpr double kTravel = 0.005, kSpeedChange = 0.05;
  constexpr double kShortfall = 2;  // rad/s², of which 1% is nothing
  const size_t count = positions_.size();
  bool is_near = !fresh;
  for (size_t j = 0; j < count; ++j) {
    const double unit = unit_of(arm.believed().links[j]);
    is_near &= std::abs(positions_[j] - near[j]) < kTravel * unit &&
               std::abs(velocities_[j] - near[count + j]) < kSpeedChange * unit &&
               commands.newest()[j].shortfall < kShortfall * unit;
  }
  if (!is_near) std::ranges::copy(velocities_, std::ranges::copy(positions_, near.begin()).out);
  return arm.place_near(positions_, near);
}

void Predictor::take_damping(const ArmModel& arm) {
  const size_t count = positions_.size();
  const ConstSpan inverse = arm.inverse_inertia();
  for (size_t k = 0; k < count; ++k) {
    const double slope = damping_slope(arm.believed().links[k], velocities_[k]);
    for (size_t j = 0; j < count; ++j)
      damping_rates_[j * count + k] = inverse[j * count + k] * slope;
  }
}

// Each command under way gives the acceleration that it was made for, less the damping of the
// velocity that it did not foresee.
void Predictor::predict(const State& expected, const ArmMotion& seen,
                        const CommandQueue& commands) {
  const size_t count = positions_.size();
  std::ranges::copy(seen.positions, positions_.begin());
  std::ranges::copy(seen.velocities, velocities_.begin());
  for (size_t k = 0; k < commands.delay(); ++k) {
    const std::span<const Command> acting = commands.acting_in(k);
    for (size_t j = 0; j < count; ++j) unforeseen_[j] = velocities_[j] - acting[j].velocity;
    multiply(damping_rates_, unforeseen_, damped_);
    for (size_t j = 0; j < count; ++j) {
      const double acceleration = acting[j].acceleration - damped_[j];
      if (k == 0) expected[j] = acceleration;
      velocities_[j] += period_ * acceleration;
      positions_[j] += period_ * velocities_[j];
    }
  }
  for (size_t j = 0; j < count; ++j) {
    const Motion& reference = commands.newest()[j].reference;
    errors_[j] = positions_[j] - reference.position;
    errors_[count + j] = velocities_[j] - reference.velocity + period_ / 2 * reference.acceleration;
  }
}

}  // namespace surestep
