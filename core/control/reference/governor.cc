#include "core/control/reference/governor.h"

#include <algorithm>

namespace surestep {
namespace {

constexpr double kGovernorRate =
    40;  // of the speed's loop, in 1/s. That of the position has a quarter
constexpr double kGovernorBraking = 0.6;  // of the acceleration
constexpr double kCarryTime = 0.04;

Motion coasted(const Motion& motion, double time) {
  return {motion.position + time * (motion.velocity + time * motion.acceleration / 2),
          motion.velocity + time * motion.acceleration, motion.acceleration};
}

}  // namespace

void Governor::start(const Motion& motion, const Motion& wanted) {
  output = motion;
  offset = motion + wanted * -1;
  carried = offset.acceleration;
  is_cut = 0;
}

Limit Governor::advance(const FollowerLimits& limits, const Motion& wanted) {
  if (is_cut != 0) {
    offset = coasted(output, limits.period) + wanted * -1;
  } else {
    offset = coasted(offset, limits.period);
    // A step in what is wanted must not add to a speed that is at its limit.
    const double step = wanted.position + offset.position - output.position;
    const double most = limits.period * std::max({limits.speed, std::abs(output.velocity),
                                                  std::abs(wanted.velocity + offset.velocity)});
    offset.position -= step - std::clamp(step, -most, most);
  }
  carried *= kCarryTime / (kCarryTime + limits.period);
  if (std::abs(offset.position) + std::abs(offset.velocity) + std::abs(carried) < 1e-7) {
    offset = {};
    carried = 0;
  }
  return govern(limits, wanted);
}

Limit Governor::govern(const FollowerLimits& limits, const Motion& wanted) {
  const double rate = std::min(kGovernorRate, 0.4 / limits.period);
  const double braking = kGovernorBraking * limits.acceleration, knee = 4 * braking / rate;
  // The speed from which braking ends after this distance.
  const auto closing = [&](double distance) {
    return std::copysign(std::sqrt(2 * braking * std::abs(distance) + square(knee)) - knee,
                         distance);
  };
  output = wanted + offset;
  output.acceleration = wanted.acceleration + carried;
  if (is_off_target())
    output.acceleration += std::clamp(-rate * (offset.velocity + closing(offset.position)),
                                      -limits.acceleration, limits.acceleration);
  const double free = output.acceleration;
  Limit limit = Limit::kNone;
  for (const double side : {1.0, -1.0}) {
    const double room =
        side > 0 ? limits.range.high - output.position : output.position - limits.range.low;
    // Far from the limit, the root need not be taken.
    const double needed = side * (output.velocity + output.acceleration / rate);
    if (needed <= limits.speed && room >= 0 &&
        2 * braking * room + square(knee) >= square(std::max(needed, 0.0) + knee))
      continue;
    const double fastest = std::clamp(closing(room), -limits.speed, limits.speed);
    const double most =
        std::max(rate * (fastest - side * output.velocity), -2 * limits.acceleration);
    if (side * output.acceleration <= most) continue;
    output.acceleration = side * most;
    limit = fastest < limits.speed ? Limit::kRange : Limit::kSpeed;
  }
  is_cut = output.acceleration != free ? 1 : 0;
  offset.acceleration = output.acceleration - wanted.acceleration;
  return limit;
}

}  // namespace surestep
