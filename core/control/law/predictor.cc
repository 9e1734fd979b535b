#include "core/control/law/predictor.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {

Predictor::Predictor(const Plant& plant)
    : period_(plant.period),
      positions_(plant.joints.size()),
      velocities_(positions_),
      innovations_(positions_),
      errors_(2 * positions_.size()),
      damping_rates_(positions_.size() * positions_.size()) {}

// In a period that was lost, the drive has held the last command.
void Predictor::predict(const State& state, const ArmLoop& loop, const ArmMotion& seen,
                        double elapsed, bool starts) {
  const size_t count = positions_.size();
  const double periods = elapsed < 1.5 * period_ ? 1 : std::round(elapsed / period_);
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& own = loop.joints[j];
    const Command& newest = state.commands.newest()[j];
    JointEstimate& estimate = state.estimates[j];
    if (starts) {
      innovations_[j] = 0;
      estimate.start(seen.positions[j], seen.velocities[j]);
    } else {
      for (size_t lost = as_count(periods) - 1; lost > 0; --lost) {
        estimate.advance(own);
        estimate.send(own, newest.acceleration);
      }
      estimate.advance(own);
      estimate.position += (elapsed - periods * period_) * estimate.velocity;
      innovations_[j] = estimate.correct(own, seen.positions[j], seen.velocities[j], periods) /
                        (periods * period_);
    }
    const Motion ahead = estimate.predicted(own), aim = extrapolated(newest.reference, own.lead);
    positions_[j] = ahead.position;
    velocities_[j] = ahead.velocity;
    errors_[j] = ahead.position - aim.position;
    errors_[count + j] = ahead.velocity - aim.velocity + period_ / 2 * aim.acceleration;
  }
}

bool Predictor::place_lazily(ArmModel& arm, Span near, const CommandQueue& commands,
                             bool fresh) const {
  // Over these the inertia changes by about 1%, which the allowance for unseen friction covers.
  constexpr double kTravel = 0.005, kSpeedChange = 0.05;
  constexpr double kShortfall = 2;  // rad/s², of which 1% is nothing
  const auto [positions, velocities] = motion();
  const size_t count = positions.size();
  bool is_near = !fresh;
  for (size_t j = 0; j < count; ++j) {
    const double unit = unit_of(arm.believed().links[j]);
    is_near &= std::abs(positions[j] - near[j]) < kTravel * unit &&
               std::abs(velocities[j] - near[count + j]) < kSpeedChange * unit &&
               commands.newest()[j].shortfall < kShortfall * unit;
  }
  if (!is_near) std::ranges::copy(velocities, std::ranges::copy(positions, near.begin()).out);
  return arm.place_near(positions, near);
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

void Predictor::remember_sent(const State& state, const ArmLoop& loop) {
  for (size_t j = 0; j < state.estimates.size(); ++j)
    state.expected[j] =
        state.estimates[j].send(loop.joints[j], state.commands.newest()[j].acceleration);
}

}  // namespace surestep
