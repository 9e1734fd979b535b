#include "core/learning/model/servo_input.h"

#include <cmath>

#include "core/learning/streams.h"

namespace surestep {
namespace {

double profile_steps(double period) {
  constexpr double kStep = 0.002, kMostParts = 8;
  return std::clamp(std::ceil(period / kStep - 1e-6), 1.0, kMostParts);
}

}  // namespace

double ServoProfile::advance(const JointServo& servo, double set_point, double period) {
  if (servo.speed_limit == 0 && servo.acceleration_limit == 0) {
    velocity = 0;
    return position = set_point;
  }
  const double steps = profile_steps(period), time = period / steps;
  const double change = servo.acceleration_limit * time;
  double sum = 0;
  for (size_t step = 0; step < as_count(steps); ++step) {
    const double distance = std::abs(set_point - position);
    double speed = distance / time;
    if (servo.speed_limit > 0) speed = std::min(speed, servo.speed_limit);
    if (change > 0)  // from which it can still brake
      speed =
          std::min(speed, std::sqrt(square(change) / 4 + 2 * servo.acceleration_limit * distance) -
                              change / 2);
    const double wanted = std::copysign(speed, set_point - position);
    velocity = change > 0 ? std::clamp(wanted, velocity - change, velocity + change) : wanted;
    sum += position += time * velocity;
  }
  return sum / steps;
}

// A slow profile reaches each set point and stops. A fast one speeds up for half of each period,
// and brakes for the other half.
double ServoProfile::trailing(const JointServo& servo, double speed, double period) {
  const double size = std::abs(speed), most = servo.acceleration_limit;
  double behind = servo.speed_limit > 0 ? square(size) * period / (2 * servo.speed_limit) : 0;
  if (most > 0) {
    behind =
        std::max(behind, size < most * period / 4 ? size * std::sqrt(size * period / most)
                                                  : square(size + most * period / 4) / (2 * most));
  }
  return std::copysign(std::max(behind - size * period / profile_steps(period) / 2, 0.0), speed);
}

void ServoInput::start(const JointServo& servo, double aim, double speed, double period) {
  const double ahead = aim + servo.delay * speed;
  profile = {ahead - servo.feed_forward * speed, speed};
  last_mean = profile.position - period / 2 * speed;
  newest = kPeriods - 1;
  for (size_t age = 0; age < kPeriods; ++age)
    aims[kPeriods - 1 - age] = ahead - (static_cast<double>(age) + 0.5) * period * speed;
}

double ServoInput::advance(const JointServo& servo, double set_point, double period) {
  const double mean = profile.advance(servo, set_point, period);
  const size_t place = (as_count(newest) + 1) % kPeriods;
  newest = static_cast<double>(place);
  aims[place] = mean + servo.feed_forward / period * (mean - last_mean);
  last_mean = mean;
  // A delay that is longer than the ring goes on along its oldest slope.
  const double age = servo.delay / period;
  const size_t whole = std::min<size_t>(as_count(age), kPeriods - 2),
               later = (place + kPeriods - whole) % kPeriods;
  const double earlier = aims[(later + kPeriods - 1) % kPeriods];
  return aims[later] + (age - static_cast<double>(whole)) * (earlier - aims[later]);
}

ServoStart::ServoStart(const JointServo& servo, double set_point_error, double needed, double slack)
    : error(set_point_error), integral(0) {
  if (servo.integral_rate > 0) {
    error = std::clamp(error, -slack - servo.dead_band, slack + servo.dead_band);
    integral = needed - past_dead_band(servo, error);
    return;
  }
  const double low = needed - slack, high = needed + slack;
  error = std::clamp(error, low + std::copysign(servo.dead_band, low),
                     high + std::copysign(servo.dead_band, high));
}

}  // namespace surestep
