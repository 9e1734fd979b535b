#include "core/control/follower.h"

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

constexpr double kLongestInterval = 0.25;  // a stream at 10 Hz that has dropped a value
constexpr double kArrivalsOfAStream = 3;
// A late value is bridged by running on for this long at most, which is also how far a stream that
// stops is overrun.
constexpr Interval kBridge{0.012, 0.025};

constexpr double kJumpRate = 15, kFastestRate = 60;  // the tracker's triple pole, in 1/s
// A little past the 3 that damps critically, and a little short of the speed, for the sampling.
constexpr double kOuterLoop = 3.3, kSpeedShare = 0.99;
constexpr double kBrakingShare = 0.4;  // of the acceleration

Motion moved_on(const Motion& motion, double jerk, double time) {
  return {motion.position +
              time * (motion.velocity + time * (motion.acceleration / 2 + time * jerk / 6)),
          motion.velocity + time * (motion.acceleration + time * jerk / 2),
          motion.acceleration + time * jerk};
}

void take_value(Follower& own, const FollowerLimits& limits, double value) {
  const double gap = own.age, step = value - own.asked;
  const double stretch = std::max(gap, own.interval) + kBridge.low;
  const bool continues = gap <= kLongestInterval && std::abs(step) <= 1.5 * limits.speed * stretch;
  own.arrivals = continues ? own.arrivals + 1 : 1;
  own.interval = !continues ? 0 : own.arrivals == 2 ? gap : std::lerp(own.interval, gap, 0.15);
  own.pace = limits.jump_time > 0 && !continues
                 ? std::abs(value - own.output.position) / (0.8 * limits.jump_time)
                 : kInfinity;
  own.pace = std::min(own.pace, limits.speed);
  own.asked = value;
  own.age = 0;
  if (own.arrivals < kArrivalsOfAStream) {
    own.estimate = value;
    own.speed = continues ? std::clamp(step / stretch, -limits.speed, limits.speed) : 0;
    return;
  }
  // A critically damped alpha-beta filter, slow enough to smooth the jitter of the arrivals.
  // The joints of a stream share their times, and would each pay for the exponential.
  thread_local struct { double exponent = 0, power = 1; } last;
  const double exponent = -gap / std::max(1.2 * own.interval, 0.015);
  if (exponent != last.exponent) last = {exponent, std::exp(exponent)};
  const double kept = last.power;
  const double surprise = value - own.estimate - own.speed * gap;
  own.estimate = value - square(kept) * surprise;
  own.speed =
      std::clamp(own.speed + square(1 - kept) * surprise / gap, -limits.speed, limits.speed);
}

// A slow stream is followed about one value behind, so that it is joined up and not guessed at.
Motion stream_goal(const Follower& own, const FollowerLimits& limits) {
  const double lag = std::max(0.0, own.interval - Follower::kUnnoticedLag);
  const bool live = own.arrivals >= kArrivalsOfAStream &&
                    own.age <= own.interval + std::clamp(own.interval, kBridge.low, kBridge.high);
  if (!live) return {own.asked};
  const double position = own.estimate + own.speed * (own.age + limits.lead - lag);
  const double inside = std::clamp(position, std::min(limits.range.low, own.asked),
                                   std::max(limits.range.high, own.asked));
  return {inside, inside == position ? own.speed : 0};
}

double jerk_towards(const Follower& own, const FollowerLimits& limits, const Motion& goal,
                    bool complete) {
  const bool streams = own.arrivals >= kArrivalsOfAStream;
  const double rate =
      std::min(0.12 / limits.period,
               streams ? std::clamp(1 / own.interval, kJumpRate, kFastestRate) : kJumpRate);
  // The speed from which braking ends on the goal, with time in hand for the tracker's own lag.
  const double gap = goal.position - own.output.position;
  const double braking = kBrakingShare * limits.acceleration, knee = kOuterLoop * braking / rate;
  const double closing = std::sqrt(2 * braking * std::abs(gap) + square(knee)) - knee;
  const double top =
      std::max(kSpeedShare * (complete ? limits.speed : own.pace), std::abs(goal.velocity));
  const double speed = std::clamp(goal.velocity + std::copysign(closing, gap), -top, top);
  const double acceleration =
      goal.acceleration +
      std::clamp(rate * (speed - own.output.velocity), -limits.acceleration, limits.acceleration);
  return 3 * rate * (acceleration - own.output.acceleration);
}

}  // namespace

void Follower::start(const FollowerLimits& limits, const Motion& target, bool complete) {
  *this = {};
  output = last_goal = moved_on(target, 0, limits.lead);
  asked = estimate = target.position;
  arrivals = 1;
  pace = limits.speed;
  was_complete = complete ? 1 : 0;
}

void Follower::advance(const FollowerLimits& limits, const Motion& target, bool complete) {
  const double period = limits.period;
  output = moved_on(output, jerk, period);
  age = std::min(age + period, 2 * kLongestInterval);
  const bool rests = jerk == 0 && output.velocity == 0 && output.acceleration == 0 &&
                     output.position == asked && last_goal.position == asked;
  if (rests && !complete && was_complete == 0 && target.position == asked &&
      age > kLongestInterval + kBridge.high)
    return;
  if (complete) {
    asked = target.position;
    arrivals = 1;
    pace = limits.speed;
  } else if (target.position != asked) {
    take_value(*this, limits, target.position);
  }
  const Motion goal = complete ? moved_on(target, 0, limits.lead) : stream_goal(*this, limits);
  // A whole motion that runs on smoothly is taken as it is. Only its jumps are left to the tracker.
  const Motion change = goal + moved_on(last_goal, 0, period) * -1;
  const double smooth = 2 * std::max(limits.acceleration, std::abs(goal.acceleration)) * period;
  if (complete && was_complete != 0 && std::abs(change.velocity) < smooth &&
      std::abs(change.position) < smooth * (period + limits.lead))
    output = output + change;
  last_goal = goal;
  was_complete = complete ? 1 : 0;
  jerk = jerk_towards(*this, limits, goal, complete);
  if (std::abs(jerk) + std::abs(output.acceleration) + std::abs(output.velocity) < 1e-9) {
    output = {goal.position};
    jerk = 0;
  }
}

}  // namespace surestep
