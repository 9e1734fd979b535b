#include "core/control/law/predictor.h"

#include <algorithm>

#include "core/base/loops.h"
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

bool Predictor::place_lazily(ArmModel& arm, const ArmMotion& at, Span near,
                             const CommandQueue& commands, bool fresh) {
  // Over these the inertia changes by about 1%, which the allowance for unseen friction covers.
  constexpr double kTravel = 0.005, kSpeedChange = 0.05;
  constexpr double kShortfall = 2;  // rad/s², of which 1% is nothing
  const auto [positions, velocities] = at;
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

void Predictor::predict_measured(std::span<Estimate> estimates, const State& expected,
                                 const LoopTuning& tuning, const ArmMotion& seen,
                                 const CommandQueue& commands, double elapsed, bool starts) {
  const size_t count = positions_.size();
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& loop = tuning.joints[j];
    Estimate& own = estimates[j];
    if (starts) {
      own = {seen.positions[j], seen.velocities[j], {}};
      unforeseen_[j] = 0;
    } else {
      own.position += elapsed * (own.velocity + (elapsed + period_) / 2 * expected[j]);
      own.velocity += elapsed * expected[j];
      const double whole = seen.positions[j] - own.position,
                   within = std::clamp(whole, -loop.play, loop.play), surprise = whole - within;
      own.position += std::numbers::sqrt2 * loop.slow_rate * period_ * within;
      own.velocity += square(loop.slow_rate) * period_ * within;
      unforeseen_[j] = loop.velocity_share * surprise / square(std::max(period_, elapsed));
      // After a gap, the estimate is all that much older.
      const double periods = std::max(1.0, elapsed / period_);
      own.position += std::min(1.0, periods * loop.position_share) * surprise;
      own.velocity +=
          std::min(1.0, square(periods) * loop.velocity_share) * surprise / (periods * period_);
    }
    velocities_[j] = own.velocity + quick_dot(loop.pending_velocity, own.sent);
    positions_[j] = own.position + loop.delay * period_ * velocities_[j] +
                    quick_dot(loop.pending_position, own.sent);
    const Motion aim = extrapolated(commands.newest()[j].reference, loop.lead);
    errors_[j] = positions_[j] - aim.position;
    errors_[count + j] = velocities_[j] - aim.velocity + period_ / 2 * aim.acceleration;
  }
}

void Predictor::remember_sent(std::span<Estimate> estimates, const State& expected,
                              const LoopTuning& tuning, const CommandQueue& commands) {
  for (size_t j = 0; j < estimates.size(); ++j) {
    const Vector& acting = tuning.joints[j].acting;
    const Span sent = Span(estimates[j].sent).first(acting.size());
    std::shift_right(sent.begin(), sent.end(), 1);
    sent[0] = commands.newest()[j].acceleration;
    expected[j] = quick_dot(acting, sent);
  }
}

}  // namespace surestep
