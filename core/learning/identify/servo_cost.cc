#include "core/learning/identify/servo_cost.h"

#include <cmath>

#include "core/base/loops.h"
#include "core/base/solve.h"
#include "core/learning/model/servo_windows.h"

namespace surestep {

ServoCost::ServoCost(const Link& given, std::vector<JointRun> runs)
    : given_(given), replay_(given, std::move(runs)) {
  constexpr double kAlikeFor = 0.5;  // seconds, over which errors say the same
  double count = 0;
  for (const JointRun& run : replay_.runs()) {
    longest_delay_ = std::min(longest_delay_, ServoInput::longest_delay(run.period));
    for (const JointRun::Row& row : run.rows) {
      evidence_ += run.period / kAlikeFor;
      inertia_ += (row.inertia - inertia_) / ++count;
      sizes_.error += square(row.set_point - row.position);
      sizes_.force += square(row.load + (row.inertia + given.armature) * row.acceleration);
      sizes_.speed = std::max(sizes_.speed, std::abs(row.velocity));
      sizes_.acceleration = std::max(sizes_.acceleration, std::abs(row.acceleration));
      sizes_.distance = std::max(sizes_.distance, std::abs(row.set_point - row.position));
    }
  }
  sizes_.error = std::sqrt(sizes_.error / count) + 1e-5 * unit_of(given);
  sizes_.force = std::sqrt(sizes_.force / count) + 1e-12;
}

ServoValues ServoCost::as_modelled() const {
  constexpr double kUsualDelay = 0.01;
  ServoValues values{};
  const double compliance = values[kCompliance] = 1 / given_.servo.stiffness;
  values[kLag] = compliance * (given_.servo.damping + std::max(given_.damping[0], 0.0));
  values[kRotor] = compliance * given_.armature;
  values[kFriction] = compliance * given_.friction;
  values[kDeadTime] = std::min(kUsualDelay, longest_delay_);
  return values;
}

Interval ServoCost::range_of(size_t value) const {
  constexpr double kFarthest = 1000, kQuickestIntegral = 30, kStrongestSpring = 0.5;
  const double modelled = 1 / given_.servo.stiffness;
  switch (value) {
    case kCompliance:
      return {modelled / kFarthest, modelled * kFarthest};
    case kSteadyForce:
      return {};
    case kSpring:
      return {-kStrongestSpring, kStrongestSpring};
    case kDeadTime:
      return {0, longest_delay_};
    case kStictionShare:
      return {0, 2};
    case kFrictionPerLoad:
      return {0, 1};
    case kIntegralRate:
      return {0, kQuickestIntegral};
    default:
      return {0, kInfinity};
  }
}

Link ServoCost::link_of(const ServoValues& values) {
  constexpr double kReserve = 1.5;
  replay_.write_errors(values, errors_);
  Link link = link_with(values, given_);
  link.servo.roughness = replay_.roughness(errors_);
  // A force that has been seen is possible, whatever the model's limit.
  if (link.servo.reach == 0 && replay_.hardest() * link.servo.stiffness > servo_force_limit(link))
    link.servo.reach = kReserve * replay_.hardest();
  return link;
}

// In deviations. A joint that bears no weight shows only ratios, and these give it its scale.
ServoCost::Priors ServoCost::priors(const ServoCandidate& at) const {
  constexpr double kUsual = 0.4, kUnknown = 2;  // of a logarithm
  constexpr double kShortLag = 0.005, kDelay = 0.05, kSag = 0.1;
  const ServoValues &values = at.values, modelled = as_modelled();
  const double compliance = values[kCompliance];
  // The model's stiffness and lag are usually near, and now and then far off.
  const auto heavy_tailed = [](double ratio) {
    return std::copysign(std::sqrt(2 * std::log1p(square(std::log(ratio) / kUsual))), ratio - 1);
  };
  const Link link = link_with(values, given_);
  const double overcome = link.friction + link.damping[0] * sizes_.speed / 2;  // by the motor
  const double limit = servo_force_limit(given_);
  return {heavy_tailed(compliance / modelled[kCompliance]),
          at.is_free[kLag] ? heavy_tailed((values[kLag] + kShortLag) / (modelled[kLag] + kShortLag))
                           : 0,
          std::log((link.armature + inertia_ + 1e-12) / (given_.armature + inertia_ + 1e-12)) /
              (given_.armature > 0 ? kUsual : kUnknown),
          std::log(std::max(overcome / limit, 1.0)) / kUsual,
          link.servo.reach > 0 && std::isfinite(limit)
              ? std::log(servo_force_limit(link) / limit) / kUsual
              : 0,
          values[kDeadTime] / kDelay,
          values[kSteadyForce] / (kSag * unit_of(given_))};
}

double ServoCost::judge(ServoCandidate& at, Vector& misfits) {
  constexpr double kLarge = 0.3, kFinest = 1e-3;  // of the joint's own error
  // A further value must take a ninth off the error, and more than chance would.
  constexpr double kLeastWorth = 5, kWorth = 0.24;
  const ServoValues modelled = as_modelled();
  for (const ServoValue value : {kLag, kRotor}) {
    if (!at.is_free[value])
      at.values[value] = modelled[value] * at.values[kCompliance] / modelled[kCompliance];
  }
  at.values[kFeedForward] = std::min(at.values[kFeedForward], at.values[kLag]);
  replay_.write_errors(at.values, misfits);
  const double scale = 1 / square(kLarge * sizes_.error);
  for (double& error : misfits) error *= std::sqrt(2 / (1 + std::sqrt(1 + scale * square(error))));
  const double loss = quick_dot(misfits, misfits) / static_cast<double>(misfits.size()) +
                      square(kFinest * sizes_.error);
  const Priors own = priors(at);
  misfits.insert(misfits.end(), own.begin(), own.end());
  // These three govern all quicker motion, which the runs have not shown, so they count twice.
  const ServoEffects unusual = at.is_free ^ usual_;
  size_t shaping = 0;
  for (const ServoValue value : {kFeedForward, kPerSpeed, kPerAcceleration})
    shaping += unusual[value] ? 1 : 0;
  at.cost =
      evidence_ * std::log(loss) + dot(own, own) +
      std::max(kLeastWorth, kWorth * evidence_) * static_cast<double>(unusual.count() + shaping);
  if (std::isnan(at.cost)) at.cost = kInfinity;
  return loss;
}

// For finite differences. Friction makes the errors too rough for a tiny one.
double ServoCost::step_of(const ServoValues& values, size_t value) const {
  constexpr double kShare = 0.005, kSmall = 0.1;
  const double distance = sizes_.error / 4, time = distance / sizes_.speed;
  ServoValues least{};
  least[kDeadTime] = least[kLag] = least[kFeedForward] = time;
  least[kFriction] = least[kSteadyForce] = least[kDeadBand] = distance;
  least[kFrictionPerLoad] = least[kStictionShare] = least[kIntegralRate] = kSmall;
  least[kRotor] = distance / sizes_.acceleration;
  least[kSpring] = distance / unit_of(given_);
  least[kPerSpeed] = kSmall / sizes_.speed;
  least[kPerAcceleration] = kSmall / sizes_.acceleration;
  least[kPerReach] = kSmall / sizes_.distance;
  return kShare * (std::abs(values[value]) + least[value]);
}

ServoCost::Slopes ServoCost::slopes_at(const ServoCandidate& at, double loss) {
  const size_t count = errors_.size() - Priors().size();
  const double weight = evidence_ / (static_cast<double>(count) * loss);
  const auto product = [&](ConstSpan a, ConstSpan b) {
    return weight * quick_dot(a.first(count), b.first(count)) +
           dot(a.subspan(count), b.subspan(count));
  };
  Slopes slopes;
  for (size_t value = 0; value < kServoValues; ++value) {
    if (!at.is_free[value]) continue;
    Vector& column = columns_[value];
    const Interval range = range_of(value);
    double step = step_of(at.values, value);
    if (at.values[value] + step > range.high) step = -step;
    ServoCandidate moved = at;
    moved.values[value] += step;
    judge(moved, column);
    add_multiple(-1, errors_, column);
    const double size = std::sqrt(product(column, column)), pull = -product(column, errors_);
    const bool is_at_end =
        pull * step < 0 ? at.values[value] <= range.low : at.values[value] >= range.high;
    if (!(size > 0 && std::isfinite(size)) || is_at_end) continue;
    for (double& entry : column) entry /= size;
    slopes.values.push_back(value);
    slopes.units.push_back(step / size);
    slopes.gradient.push_back(pull / size);
  }
  const size_t size = slopes.values.size();
  slopes.curvature.resize(size * size);
  for (size_t a = 0; a < size; ++a) {
    for (size_t b = 0; b <= a; ++b)
      slopes.curvature[a * size + b] = slopes.curvature[b * size + a] =
          product(columns_[slopes.values[a]], columns_[slopes.values[b]]);
  }
  return slopes;
}

ServoCandidate ServoCost::stepped(ServoCandidate at, const Slopes& slopes, double damping) const {
  constexpr double kMostFactor = 5;  // of the compliance, which must stay above 0
  const size_t size = slopes.values.size();
  Vector matrix = slopes.curvature, step = slopes.gradient, scratch(matrix.size());
  for (size_t a = 0; a < size; ++a) matrix[a * size + a] += damping;
  solve_in_place(matrix, step, scratch);
  const double least = at.values[kCompliance] / kMostFactor;
  for (size_t a = 0; a < size; ++a) {
    double& value = at.values[slopes.values[a]];
    const Interval range = range_of(slopes.values[a]);
    value = std::clamp(value + step[a] * slopes.units[a], range.low, range.high);
  }
  at.values[kCompliance] = std::max(at.values[kCompliance], least);
  return at;
}

ServoCandidate ServoCost::improved(ServoCandidate at, int iterations) {
  constexpr double kSettled = 0.08, kMostDamping = 100, kFactor = 8;
  double loss = judge(at, errors_), damping = 1e-3;
  for (int iteration = 0; iteration < iterations && std::isfinite(at.cost); ++iteration) {
    const Slopes slopes = slopes_at(at, loss);
    const double before = at.cost;
    while (damping < kMostDamping && at.cost == before) {
      ServoCandidate next = stepped(at, slopes, damping);
      const double next_loss = judge(next, tried_);
      damping *= next.cost < before ? 1 / kFactor : kFactor;
      if (!(next.cost < before)) continue;
      at = next;
      loss = next_loss;
      std::swap(errors_, tried_);
    }
    if (before - at.cost < kSettled) break;
  }
  return at;
}

}  // namespace surestep
