#include "core/control/follower.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace surestep {
namespace {

constexpr double kLongestInterval = 0.25;  // a stream at 10 Hz that has dropped a value
constexpr double kArrivalsOfAStream = 3;
// A late value is bridged by running on for this long at most, which is also how far a stream that
// stops is overrun.
constexpr Interval kBridge{0.012, 0.025};
constexpr double kLongestForecast = 0.035;  // from a value that has its velocity

constexpr double kJumpRate = 15, kFastestRate = 60;  // the tracker's triple pole, in 1/s
constexpr double kRateTimesPeriod = 0.12;            // the most that its sampling bears
// A little past the 3 that damps critically, and a little short of the speed, for the sampling.
constexpr double kOuterLoop = 3.3, kSpeedShare = 0.99;
constexpr double kBrakingShare = 0.4;  // of the acceleration
// The guard against overshoot has to be quicker than the tracker that it brakes.
constexpr double kGuardRate = 85, kGuardRateTimesPeriod = 0.3;
constexpr double kSlack = 7e-4;  // rad, by which a stream's end may be passed

Motion moved_on(const Motion& motion, double jerk, double time) {
  return {motion.position +
              time * (motion.velocity + time * (motion.acceleration / 2 + time * jerk / 6)),
          motion.velocity + time * (motion.acceleration + time * jerk / 2),
          motion.acceleration + time * jerk};
}

// The joints of a stream share their times, and would each pay for the exponential.
template <int kFilter>
double kept_over(double gap, double time_constant) {
  thread_local struct { double exponent = 0, power = 1; } last;
  if (const double exponent = -gap / time_constant; exponent != last.exponent)
    last = {exponent, std::exp(exponent)};
  return last.power;
}

// A critically damped alpha-beta-gamma filter. Its time constant is that over which a brisk jerk
// moves a joint as far as the stream's roughness does. `gap` is in units of `beat` seconds.
template <int kFilter>
void update_trend(Follower::Trend& trend, double value, double gap, double beat, double speed) {
  constexpr double kJerkOverSpeed = 250;  // of a move that takes a third of a second
  constexpr double kLeastJerk = 2;
  constexpr double kQuickest = 0.003, kMemory = 0.25;
  const Motion foreseen = extrapolated(trend.motion, gap);
  const double innovation = value - foreseen.position;
  const double flicker =
      std::abs(innovation - std::exchange(trend.last_innovation, innovation)) / 2;
  trend.scatter += kMemory * (flicker - trend.scatter) + 1e-100;
  const double cube = trend.scatter / (kLeastJerk + kJerkOverSpeed * std::abs(speed));
  const double kept = kept_over<kFilter>(
      gap * beat, cube > kQuickest * square(kQuickest) ? std::cbrt(cube) : kQuickest);
  const double rate = (1 - kept) / gap;
  trend.motion = foreseen + Motion{1 - kept * square(kept), 1.5 * (1 - square(kept)) * rate,
                                   (1 - kept) * square(rate)} *
                                innovation;
}

// Of the numbers of values that the gap has room for, the one that suits this value best.
double values_in(const Follower& own, double value, double gap) {
  constexpr double kMostDropped = 3,
                   kLeastShare = 0.3;  // of its interval, for a value that is early
  const auto miss = [&](double count) {
    return std::abs(value - extrapolated(own.counted.motion, count).position);
  };
  double count = 1;
  while (count <= kMostDropped && (count + kLeastShare) * own.interval < gap &&
         miss(count + 1) < miss(count))
    ++count;
  return count;
}

void count_arrival(Follower& own, bool continues) {
  constexpr double kFirstUnevenness = 0.3, kMostUnevenness = 0.4, kKept = 0.7;
  const double heard = own.age - own.unheard;
  own.unevenness = continues && own.interval > 0
                       ? std::clamp(std::abs(heard / own.interval - 1),
                                    kKept * own.unevenness + 1e-100, kMostUnevenness)
                       : kFirstUnevenness;
  own.arrivals = continues ? own.arrivals + 1 : 1;
  own.interval = !continues ? 0 : own.arrivals == 2 ? heard : std::lerp(own.interval, heard, 0.15);
}

// Only a motion that is held for some periods has to be joined up like a stream.
void take_motion(Follower& own, const FollowerLimits& limits, const Motion& motion) {
  const double heard = own.age - own.unheard;
  count_arrival(own, own.speed != 0 && heard <= kLongestInterval &&
                         std::max(heard, own.interval) > 1.25 * limits.period);
  own.asked = own.estimate = motion.position;
  own.speed = motion.velocity;
  own.timed = own.counted = {motion};
  own.pace = limits.speed;
}

void take_value(Follower& own, const FollowerLimits& limits, double value) {
  const double gap = own.age, step = value - own.asked;
  const double stretch = std::max(gap, own.interval) + kBridge.low;
  const bool continues =
      gap - own.unheard <= kLongestInterval && std::abs(step) <= 1.5 * limits.speed * stretch;
  count_arrival(own, continues);
  own.pace = limits.jump_time > 0 && !continues
                 ? std::abs(value - own.output.position) / (0.8 * limits.jump_time)
                 : kInfinity;
  own.pace = std::min(own.pace, limits.speed);
  own.asked = value;
  if (own.arrivals < kArrivalsOfAStream) {
    own.estimate = value;
    own.speed = continues ? std::clamp(step / stretch, -limits.speed, limits.speed) : 0;
    own.timed = {{value, continues ? step / gap : 0}};
    own.counted = {{value, continues ? step : 0}};
    return;
  }
  update_trend<2>(own.counted, value, values_in(own, value, gap), own.interval, own.speed);
  update_trend<0>(own.timed, value, gap, 1, own.speed);
  // A critically damped alpha-beta filter, slow enough to smooth the jitter of the arrivals.
  const double kept = kept_over<1>(gap, std::max(1.2 * own.interval, 0.015));
  const double innovation = value - own.estimate - own.speed * gap;
  own.estimate = value - square(kept) * innovation;
  own.speed =
      std::clamp(own.speed + square(1 - kept) * innovation / gap, -limits.speed, limits.speed);
}

// A slow stream is followed up to one value behind, so that it is joined up and not guessed at.
Motion goal_of(const Follower& own, const FollowerLimits& limits) {
  if (own.age - own.unheard > own.interval + std::clamp(own.interval, kBridge.low, kBridge.high))
    return {own.asked};
  if (own.was_complete != 0)
    return extrapolated(own.timed.motion,
                        own.age + limits.lead - std::max(0.0, own.interval - kLongestForecast));
  if (own.arrivals < kArrivalsOfAStream) return {own.asked};
  const double lag = std::max(0.0, own.interval - Follower::kUnnoticedLag);
  const double position = own.estimate + own.speed * (own.age + limits.lead - lag);
  const double inside = std::clamp(position, std::min(limits.range.low, own.asked),
                                   std::max(limits.range.high, own.asked));
  return {inside, inside == position ? own.speed : 0};
}

// The speed from which braking ends after `distance`, with time in hand for the tracker's own lag.
double closing_speed(double distance, double braking, double rate) {
  const double knee = kOuterLoop * braking / rate;
  return std::sqrt(2 * braking * distance + square(knee)) - knee;
}

double jerk_towards(const Follower& own, const FollowerLimits& limits, const Motion& goal) {
  const bool streams = own.arrivals >= kArrivalsOfAStream;
  const double rate =
      std::min(kRateTimesPeriod / limits.period,
               streams ? std::clamp(1 / own.interval, kJumpRate, kFastestRate) : kJumpRate);
  const double gap = goal.position - own.output.position;
  const double closing = closing_speed(std::abs(gap), kBrakingShare * limits.acceleration, rate);
  const double top = std::max(kSpeedShare * own.pace, std::abs(goal.velocity));
  const double speed = std::clamp(goal.velocity + std::copysign(closing, gap), -top, top);
  const double acceleration =
      goal.acceleration +
      std::clamp(rate * (speed - own.output.velocity), -limits.acceleration, limits.acceleration);
  return 3 * rate * (acceleration - own.output.acceleration);
}

// How far to one side a stream surely goes on from its latest value. A slow stream whose values
// come unevenly may have been miscounted, so there a trend that has missed them counts for little.
double sure_travel(const Follower& own, double side, double rate) {
  constexpr double kTravelShare = 0.6;  // since the stream may go on to brake harder
  // Any stream may begin to brake, with a jerk that costs a tracker of this `rate` no lag.
  constexpr double kCreep = 6e-4;  // rad/s
  const double jerk = kCreep * square(rate);
  constexpr double kTrustedInterval = 0.005, kDoubtfulTime = 0.13;  // seconds
  constexpr double kLeastUnevenness = 0.012, kHarmlessMiss = 1e-4;
  const bool counts = own.counted.scatter < own.timed.scatter;
  const Follower::Trend& trend = counts ? own.counted : own.timed;
  const double scale = counts ? 1 / own.interval : 1;
  const double speed = side * scale * trend.motion.velocity,
               gaining = side * square(scale) * trend.motion.acceleration;
  if (!(speed > 0)) return 0;
  const double time = (gaining + std::sqrt(square(gaining) + 2 * jerk * speed)) / jerk;
  const double travel = kTravelShare * moved_on({0, speed, gaining}, -jerk, time).position;
  const double miss =
      std::max(trend.scatter + std::abs(trend.last_innovation) / 4 - kHarmlessMiss, 0.0);
  const double doubt = (kLeastUnevenness + own.unevenness) * miss * own.interval /
                       (speed * square(kTrustedInterval));
  return travel / (1 + travel * square(doubt) / (speed * kDoubtfulTime));
}

// The tracker runs ahead of a stream that slows down, so it is braked for where that will rest.
double without_overshoot(const Follower& own, const FollowerLimits& limits, double jerk) {
  const double rate = std::min(kGuardRateTimesPeriod / limits.period, kGuardRate);
  for (const double side : {1.0, -1.0}) {
    const double room = std::max(
        0.0, side * (own.asked - own.output.position) + sure_travel(own, side, rate) + kSlack);
    const double fastest = closing_speed(room, kBrakingShare * limits.acceleration, rate);
    const double most =
        std::max(rate * (fastest - side * own.output.velocity), -limits.acceleration);
    jerk = side * std::min(side * jerk, 3 * rate * (most - side * own.output.acceleration));
  }
  return jerk;
}

}  // namespace

void Follower::start(const FollowerLimits& limits, const Motion& target, bool complete) {
  *this = {};
  output = last_goal = extrapolated(target, limits.lead);
  asked = estimate = target.position;
  speed = target.velocity;
  timed = {target};
  arrivals = 1;
  pace = limits.speed;
  was_complete = complete ? 1 : 0;
}

void Follower::advance(const FollowerLimits& limits, const Motion& target, bool complete) {
  const double period = limits.period;
  output = moved_on(output, jerk, period);
  age = std::min(age + period, 2 * kLongestInterval);
  if (age == 2 * kLongestInterval) unheard = 0;
  const bool rests = jerk == 0 && output.velocity == 0 && output.acceleration == 0 &&
                     output.position == asked && last_goal.position == asked;
  if (rests && !complete && was_complete == 0 && target.position == asked &&
      age > kLongestInterval + kBridge.high)
    return;
  if (target.position != asked || (complete && (was_complete == 0 || target.velocity != speed))) {
    complete ? take_motion(*this, limits, target) : take_value(*this, limits, target.position);
    age = unheard = 0;
  }
  const bool stays_complete = complete && was_complete != 0;
  was_complete = complete ? 1 : 0;
  const Motion goal = goal_of(*this, limits);
  // A whole motion that runs on smoothly is taken as it is. Only its jumps are left to the tracker.
  const Motion change = goal + extrapolated(last_goal, period) * -1;
  const double smooth = 2 * std::max(limits.acceleration, std::abs(goal.acceleration)) * period;
  if (stays_complete && arrivals < kArrivalsOfAStream && std::abs(change.velocity) < smooth &&
      std::abs(change.position) < smooth * (period + limits.lead))
    output = output + change;
  last_goal = goal;
  jerk = jerk_towards(*this, limits, goal);
  if (arrivals >= kArrivalsOfAStream && age <= kLongestInterval)
    jerk = without_overshoot(*this, limits, jerk);
  if (std::abs(jerk) + std::abs(output.acceleration) + std::abs(output.velocity) < 1e-9 &&
      std::abs(goal.position - output.position) < 1e-6) {
    output = {goal.position};
    jerk = 0;
  }
}

}  // namespace surestep
