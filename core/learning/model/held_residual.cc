#include "core/learning/model/held_residual.h"

#include <utility>

#include "core/base/loops.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

// A cycle lasts as long as the reference takes to go this far or to gain this speed, within limits.
constexpr double kCycleTravel = 0.03, kCycleSpeed = 0.1;
constexpr Interval kCycleTimes{0.02, 0.08};
constexpr double kFreeStretch = 2;
// The linear part's deviation changes by about its own size over a radian. The least growth also
// covers what the GP's change has in common with its error.
constexpr double kLeastGrowth = 0.015, kGrowthPerRadian = 1.5;

size_t updates_in(double time, double period) {
  return static_cast<size_t>(std::clamp(time / period + 1e-6, 1.0, 1e4));
}

size_t cycle_for(const LearnedArm& arm, const HeldResidual::Point& expected, double stretch) {
  double rate = 1 / kCycleTimes.high;
  for (size_t j = 0; j < arm.size(); ++j) {
    rate = std::max(rate, std::max(std::abs(expected.reference_velocities[j]) / kCycleTravel,
                                   std::abs(expected.reference_accelerations[j]) / kCycleSpeed) /
                              unit_of(arm.nominal.links[j]));
  }
  return updates_in(std::max(stretch / rate, kCycleTimes.low), arm.period);
}

}  // namespace

HeldResidual::State::State(Span values, size_t joints)
    : is_valid(values[0]), step(values[1]), cycle(values[2]), inertia_mark(values[3]) {
  Span rest = values.subspan(4);
  const auto take = [&](size_t size) {
    return std::exchange(rest, rest.subspan(size)).first(size);
  };
  next = take(3 * joints);
  point = take(3 * joints);
  means = take(joints);
  slopes = take(2 * joints * joints);
  unturned = take(joints * joints);
  crossed = take(joints * joints);
  turned = take(joints * joints);
  variances = take(joints);
  directions = take(joints);
}

// The stages are the features, each joint's mean and its variance, and room for adopt().
HeldResidual::HeldResidual(const LearnedArm& arm)
    : shortest_cycle_(updates_in(kCycleTimes.low, arm.period)),
      longest_cycle_(updates_in(kFreeStretch * kCycleTimes.high, arm.period)),
      stages_(2 * arm.size() + 2, 3 * arm.size()),
      work_(arm),
      next_means_(arm.size()),
      next_slopes_(2 * arm.size() * arm.size()),
      turning_(arm.size(), joint_terms().size()),
      means_(arm.size()),
      drift_variances_(arm.size()),
      away_(2 * arm.size()),
      squares_(away_),
      covariance_(arm.size() * arm.size()),
      scratch_(arm.size()) {}

void HeldResidual::advance(const State& state, const LearnedArm& arm, const Point& expected,
                           ConstSpan change_covariance, bool is_free) {
  const double stretch = is_free ? kFreeStretch : 1;
  const auto half_of = [&](size_t cycle) {
    return static_cast<double>(cycle - 1) * arm.period / 2;
  };
  const bool starts = state.is_valid == 0;
  if (starts) {
    aim(state, expected, half_of(shortest_cycle_));
    work_on(state, arm, 0, 1);
    adopt(state, arm, change_covariance);
  }
  // An arm that has left the point, as on a jump, does not wait for a long cycle to end.
  const bool hurries = starts || measure_departure(state, arm, expected) > 1.5 * stretch;
  size_t cycle = std::clamp<size_t>(as_count(state.cycle), shortest_cycle_, longest_cycle_);
  size_t step =
      hurries && cycle > shortest_cycle_ ? 0 : std::min<size_t>(as_count(state.step), cycle - 1);
  if (step == 0) {
    cycle = hurries ? shortest_cycle_ : cycle_for(arm, expected, stretch);
    aim(state, expected, 3 * half_of(cycle));
  }
  work_on(state, arm, step, cycle);
  state.cycle = static_cast<double>(cycle);
  state.step = static_cast<double>(++step);
  if (step == cycle) adopt(state, arm, change_covariance);
  if (step == cycle || starts) measure_departure(state, arm, expected);
  extrapolate(state, arm);
}

void HeldResidual::aim(const State& state, const Point& expected, double lead) const {
  const size_t count = means_.size();
  for (size_t j = 0; j < count; ++j) {
    const double gained = lead * expected.reference_accelerations[j];
    const double velocity = (lead > 0 ? expected.reference_velocities : expected.velocities)[j];
    state.next[j] = expected.positions[j] + lead * (velocity + gained / 2);
    state.next[count + j] = velocity + gained;
    state.next[2 * count + j] = expected.reference_accelerations[j];
  }
}

void HeldResidual::work_on(const State& state, const LearnedArm& arm, size_t step, size_t cycle) {
  const size_t count = arm.size();
  const ConstSpan inputs = state.next.first(2 * count);
  stages_.run(state.next, step, cycle, [&](size_t stage) {
    if (stage == 0) return find_features(arm, state.next);
    const size_t joint = (stage - 1) / 2;
    if (joint == count) return;
    if (stage % 2 == 0)
      return arm.residual->explain(*work_.posterior, work_.features, joint, inputs);
    next_means_[joint] =
        arm.residual->locate(*work_.posterior, joint, inputs,
                             Span(next_slopes_).subspan(joint * inputs.size(), inputs.size()));
  });
}

void HeldResidual::find_features(const LearnedArm& arm, ConstSpan point) {
  const size_t count = arm.size();
  const ConstSpan velocities = point.subspan(count, count), accelerations = point.last(count);
  const Span directions = Span(squares_).first(count), breakaways = Span(squares_).last(count);
  work_.body.place(point.first(count));
  work_.body.move(velocities, accelerations);
  std::ranges::fill(squares_, 0.0);
  work_.features.set(work_.body, velocities, accelerations, directions, breakaways, true);
  const TermMotion turned{work_.body, velocities,   accelerations,
                          directions, breakaways,   work_.features.loads(),
                          1,          arm.period,   {},
                          {},         arm.stictions};
  for (size_t j = 0; j < count; ++j) {
    directions[j] = 1;
    breakaways[j] = breakaway_share(arm.nominal.links[j], velocities[j]);
    for (size_t k = 0; k < turning_.cols(); ++k) {
      joint_terms()[k].write_features(turned, j, j, turning_.row(j).subspan(k, 1));
      turning_(j, k) -= work_.features.terms(j)[k];
    }
  }
}

void HeldResidual::adopt(const State& state, const LearnedArm& arm, ConstSpan change_covariance) {
  const size_t count = arm.size(), size = change_size(count);
  std::ranges::copy(state.next, state.point.begin());
  std::ranges::copy(next_means_, state.means.begin());
  std::ranges::copy(next_slopes_, state.slopes.begin());
  write_force_covariance(arm, work_, change_covariance);
  std::ranges::copy(work_.covariance, state.unturned.begin());
  arm.residual->write_own_covariances(*work_.posterior, turning_, state.crossed, state.turned);
  for (size_t k = 0; k < count; ++k) {
    const double* with_dry = &change_covariance[dry_change(k, count) * size];
    for (size_t i = 0; i < count; ++i) {
      state.crossed[i * count + k] += force_of_change(work_.features, i, count, with_dry);
      state.turned[i * count + k] += with_dry[dry_change(i, count)];
    }
  }
  state.is_valid = 1;
  state.step = state.inertia_mark = 0;
}

double HeldResidual::measure_departure(const State& state, const LearnedArm& arm,
                                       const Point& expected) {
  const size_t count = arm.size();
  double gained = travel_ = 0;
  for (size_t j = 0; j < count; ++j) {
    const double scale = 1 / unit_of(arm.nominal.links[j]);
    away_[j] = expected.positions[j] - state.point[j];
    away_[count + j] = expected.velocities[j] - state.point[count + j];
    travel_ = std::max(travel_, scale * std::abs(away_[j]));
    gained = std::max(gained, scale * std::abs(away_[count + j]));
  }
  return std::max(travel_ * (1 / kCycleTravel), gained * (1 / kCycleSpeed));
}

void HeldResidual::extrapolate(const State& state, const LearnedArm& arm) {
  const size_t count = arm.size();
  for (size_t k = 0; k < away_.size(); ++k) squares_[k] = square(away_[k]);
  for (size_t j = 0; j < count; ++j) {
    const double drift = arm.residual->drift(j, squares_);
    drift_variances_[j] = arm.residual->signal_variance(j) * std::min(drift, 2.0);
    // A slope says nothing beyond a lengthscale.
    means_[j] = state.means[j] +
                quick_dot(away_, state.slopes.subspan(j * away_.size())) / std::max(1.0, drift);
  }
}

void HeldResidual::turn_covariance(const State& state, Span covariance) {
  const ConstSpan directions = state.directions;
  const size_t count = directions.size();
  for (size_t j = 0; j < count; ++j) {
    for (size_t i = 0; i <= j; ++i) {
      const size_t entry = i * count + j, mirrored = j * count + i;
      covariance[entry] = covariance[mirrored] =
          state.unturned[entry] + directions[i] * state.crossed[mirrored] +
          directions[j] * (state.crossed[entry] + directions[i] * state.turned[entry]);
    }
  }
}

void HeldResidual::write_covariance(const State& state, Span covariance) const {
  turn_covariance(state, covariance);
  for (size_t j = 0; j < means_.size(); ++j)
    covariance[j * means_.size() + j] += drift_variances_[j];
}

void HeldResidual::find_variances(const State& state, ConstSpan inverse_inertia) {
  turn_covariance(state, covariance_);
  write_acceleration_variances(inverse_inertia, covariance_, scratch_, state.variances);
}

void HeldResidual::write_bound(const State& state, const LearnedArm& arm, ConstSpan accelerations,
                               ConstSpan directions, ConstSpan inverse_inertia,
                               ConstSpan inertia_doubt, Span bound) {
  const size_t count = arm.size();
  double mark = 0;
  for (size_t j = 0; j < count; ++j) mark += inverse_inertia[j * count + j];
  const bool has_turned = remember(directions, state.directions);
  if (std::exchange(state.inertia_mark, mark) != mark || has_turned)
    find_variances(state, inverse_inertia);

  const double factor = arm.residual->factor() * (1 + kLeastGrowth + kGrowthPerRadian * travel_);
  for (size_t j = 0; j < count; ++j)
    scratch_[j] = std::abs(accelerations[j] - state.point[2 * count + j]) * (1 / kDoubtShare);
  for (size_t j = 0; j < count; ++j) {
    double variance = state.variances[j], doubt = 0;
    for (size_t k = 0; k < count; ++k) {
      variance += square(inverse_inertia[j * count + k]) * drift_variances_[k];
      doubt += inertia_doubt[j * count + k] * scratch_[k];
    }
    bound[j] = factor * std::sqrt(variance) + doubt;
  }
}

}  // namespace surestep
