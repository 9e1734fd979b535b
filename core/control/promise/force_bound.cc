#include "core/control/promise/force_bound.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/learning/model/sticking.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

double sum_of_sizes(ConstSpan matrix, size_t row, ConstSpan values) {
  double sum = 0;
  for (size_t k = 0; k < values.size(); ++k)
    sum += std::abs(matrix[row * values.size() + k]) * values[k];
  return sum;
}

// A wrong inertia leaves a steady error as it is, and only makes the way there less even.
double unevenness(const ResidualState& state, size_t joint) {
  return 1 + state.inertia_doubt[joint * (state.joints.size() + 1)];
}

}  // namespace

ForceBound::ForceBound(const ServoDesign& design)
    : period_(design.plant.period),
      yielding_(design.plant.joints.size() * design.plant.joints.size()),
      covariance_(yielding_),
      squares_(2 * design.plant.joints.size()) {
  opposing_ = coupled_ = velocities_ = accelerations_ = bounds_ = scratch_ = variances_ =
      Vector(design.plant.joints.size());
}

// A slightly wider bound then costs nothing, so it is renewed half as often.
bool ForceBound::is_on_floor(const State& state, const Moment& now) const {
  bool all = true;
  for (size_t j = 0; j < bounds_.size(); ++j)
    all &= state.all.acting_in(0)[j].gain == now.loop.joints[j].gain_min;
  return all;
}

void ForceBound::check_inertia(const State& state, const Moment& now, bool all, bool is_busy) {
  constexpr double kRenewalTime = 0.16;
  constexpr double kMostUncertainty = 1.5;  // in each joint's own inertia
  const size_t count = bounds_.size();
  const double rate = (is_on_floor(state, now) ? 0.5 : 1) / kRenewalTime;
  Round& round = state.round;
  round.owed = std::min(round.owed + static_cast<double>(count) * period_ * rate, 2.0);
  if (!all && !(round.owed >= (is_busy ? 2 : 1))) return;
  const size_t due = as_count(round.column) % count;
  round = {all ? 0 : round.owed - 1, static_cast<double>(due + 1)};
  bool is_known = true;
  for (size_t k = 0; k < count; ++k) {
    if (all || k == due) now.arm.write_inertia_doubt(k, now.change_covariance, bounds_);
    for (size_t j = 0; (all || k == due) && j < count; ++j)
      state.all.inertia_doubt[j * count + k] = bounds_[j];
  }
  // Unlike the entries, these sums do not depend on the joints' units.
  for (size_t j = 0; j < count; ++j) {
    double sum = 0;
    for (size_t k = 0; k < count; ++k)
      sum += std::sqrt(state.all.inertia_doubt[j * count + k] *
                       state.all.inertia_doubt[k * count + j]);
    is_known &= sum < kMostUncertainty;
  }
  state.all.status.inertia_doubt = is_known ? 0 : 1;
}

void ForceBound::find_yielding(const Moment& now) {
  const size_t count = bounds_.size();
  std::ranges::copy(now.loop.is_coupled ? now.arm.inertia() : now.arm.inverse_inertia(),
                    yielding_.begin());
  if (!now.loop.is_coupled) return;
  for (size_t j = 0; j < count; ++j) {
    const JointLoop& loop = now.loop.joints[j];
    for (size_t k = 0; k < count; ++k)
      yielding_[j * count + k] *= loop.link_share * now.loop.joints[k].link_share;
    yielding_[j * count + j] += loop.rotor * (1 - square(loop.link_share));
  }
  if (!invert_in_place(yielding_, count)) std::ranges::fill(yielding_, kNotANumber);
}

// The linear terms change by their own size over a radian, or a radian a second, and a GP over its
// lengthscales. What data leave of either has finer detail than its prior.
void ForceBound::find_paces(const State& state, const Moment& now) {
  constexpr double kFiner = 2;
  const size_t count = bounds_.size();
  double linear = 0;
  for (size_t j = 0; j < count; ++j) {
    squares_[j] = square(velocities_[j]);
    squares_[count + j] = square(accelerations_[j]);
    linear = std::max(
        linear, (squares_[j] + squares_[count + j]) / square(unit_of(now.arm.nominal().links[j])));
  }
  const ResidualPosterior& residual = *now.arm.learned().residual;
  for (size_t j = 0; j < count; ++j) {
    // The GP has no more of the last bound than its prior allows.
    const double prior =
        square(residual.factor() * yielding_[j * count + j]) * residual.signal_variance(j);
    const double share = prior / std::max(prior + 1e-100, square(state.joints[j].model));
    state.joints[j].pace = kFiner * std::sqrt(linear + share * residual.drift(j, squares_));
  }
}

// What is left of friction only ever opposes the joint's motion. It can hold the joint while the
// reference moves on, and keep an error from fading, but it cannot push the joint away. A joint
// that only creeps may not meet all that is compensated.
void ForceBound::bound_friction(const State& state, const Moment& now, size_t j) {
  constexpr double kTurned = 0.9, kBrakingTime = 0.02;
  const JointLoop& loop = now.loop.joints[j];
  const Link& link = now.arm.believed().links[j];
  const Command& last = state.all.newest()[j];
  const double level = now.arm.dry_friction(j, last.force),
               wanted = last.reference.velocity + loop.lead * last.reference.acceleration;
  const double sign = std::copysign(1.0, wanted),
               speed = sign * now.predicted.motion().velocities[j];
  const double least = std::min({speed, sign * wanted, sign * state.all.joints[j].velocity});
  const bool is_turning = std::min(sign * now.frictions[j].direction,
                                   sign * now.frictions[j].acting_direction) < kTurned;
  // The estimate is late, and meanwhile the model's error may have stopped the joint.
  const bool may_stick =
      is_turning || least < sure_speed(link, (loop.delay + 2) * period_ * last.model_bound);
  state.joints[j].may_stick = may_stick ? 1 : 0;
  state.joints[j].drag_velocity = is_turning || speed < sign * wanted / 2 ? wanted : 0;
  state.joints[j].late_drag = is_turning ? 0 : std::abs(state.joints[j].drag_velocity);
  const double creep = sure_speed(link, 0);
  state.joints[j].creep =
      std::abs(wanted) < creep ? creep * std::abs(now.frictions[j].direction) : 0;
  opposing_[j] = may_stick ? now.arm.static_friction(j, last.force) + level
                           : kUnseenFriction * level * breakaway_share(link, least);
  // To the other joints, one that sticks is one that loses its speed, and makes no acceleration.
  const double braking = is_turning ? std::max(speed, 0.0) / kBrakingTime : 0;
  coupled_[j] = std::min(opposing_[j], (std::abs(last.acceleration) + braking) /
                                           now.arm.inverse_inertia()[j * bounds_.size() + j]);
}

void ForceBound::prepare(const State& state, const Moment& now) {
  const size_t count = bounds_.size();
  const auto [positions, velocities] = now.predicted.motion();
  for (size_t j = 0; j < count; ++j) {
    velocities_[j] = state.all.newest()[j].reference.velocity;
    accelerations_[j] = state.all.newest()[j].reference.acceleration;
    bound_friction(state, now, j);
  }
  now.arm.held().advance(state.held, now.arm.learned(),
                         {positions, velocities, velocities_, accelerations_},
                         now.change_covariance, is_on_floor(state, now));
  find_yielding(now);
  find_paces(state, now);
  for (size_t j = 0; j < count; ++j) {
    Memory& memory = state.joints[j];
    const double uneven = unevenness(state.all, j);
    double squares = 0;
    for (size_t k = 0; k < count; ++k)
      squares +=
          k == j && memory.may_stick != 0 ? 0 : square(yielding_[j * count + k] * coupled_[k]);
    memory.others_friction = std::sqrt(squares);
    memory.all_friction = uneven * sum_of_sizes(yielding_, j, opposing_);
    state.all.newest()[j].stiction_bound =
        uneven * sum_of_sizes(now.arm.inverse_inertia(), j, opposing_);
  }
}

void ForceBound::bound_model(const State& state, const Moment& now, ConstSpan directions) {
  const size_t count = bounds_.size();
  const ConstSpan inverse = now.arm.inverse_inertia();
  const double factor = now.arm.learned().residual->factor();
  for (size_t j = 0; j < count; ++j) accelerations_[j] = state.all.newest()[j].acceleration;
  now.arm.held().write_bound(state.held, now.arm.learned(), accelerations_, directions, inverse,
                             state.all.inertia_doubt, bounds_);
  for (size_t j = 0; j < count; ++j) {
    double fast = 0, felt = 0;
    for (size_t k = 0; k < count; ++k) {
      fast += square(inverse[j * count + k]) * now.tuning.findings[k].fast_variance;
      felt += square(yielding_[j * count + k]) * now.tuning.findings[k].fast_variance;
    }
    state.joints[j].model = bounds_[j];
    state.joints[j].fast = factor * std::sqrt(felt);
    state.all.newest()[j].model_bound = std::sqrt(square(bounds_[j]) + square(factor) * fast);
  }
  if (!now.loop.is_coupled) return;
  now.arm.held().write_covariance(state.held, covariance_);
  write_acceleration_variances(inverse, covariance_, scratch_, variances_);
  write_acceleration_variances(yielding_, covariance_, scratch_, bounds_);
  for (size_t j = 0; j < count; ++j)
    state.joints[j].model *= variances_[j] > 0 ? std::sqrt(bounds_[j] / variances_[j]) : 1;
}

}  // namespace surestep
