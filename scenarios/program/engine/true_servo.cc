#include "scenarios/program/engine/true_servo.h"

#include <algorithm>
#include <cmath>

namespace surestep {

TrueServo::TrueServo(const Make& make, const DriveChange& change, double position, double speed,
                     double force)
    : make_(make),
      integral_rate_(change.servo_integral),
      lead_(change.servo_feed_forward *
            (make.gains.damping / make.gains.stiffness + make.friction_lag)),
      most_speed_(change.servo_speed > 0 ? change.servo_speed * make.unit : kInfinity),
      most_acceleration_(change.servo_acceleration * make.unit),
      profile_speed_(0) {
  const double distance = (force + make.gains.damping * speed) / make.gains.stiffness;
  integral_ = integral_rate_ > 0 ? distance : 0;
  first_set_point_ = profile_ = position + distance - integral_;
  earlier_.assign(make.period_steps, profile_);
}

// It speeds up towards the set point for as long as it can still stop there.
double TrueServo::profiled(double set_point) {
  const double time = make_.timestep, way = set_point - profile_;
  double speed = std::clamp(way / time, -most_speed_, most_speed_);
  if (const double change = most_acceleration_ * time; change > 0) {
    const double stoppable = change * (std::sqrt(0.25 + 2 * std::abs(way) / (change * time)) - 0.5);
    speed = std::clamp(std::clamp(speed, -stoppable, stoppable), profile_speed_ - change,
                       profile_speed_ + change);
  }
  profile_speed_ = speed;
  return profile_ = speed == way / time ? set_point : profile_ + time * speed;
}

double TrueServo::serve(double set_point, double position, double speed) {
  const double aim = profiled(set_point);
  const double travel = aim - std::exchange(earlier_[steps_++ % earlier_.size()], aim);
  const double error =
      aim + lead_ * travel / (make_.timestep * static_cast<double>(earlier_.size())) - position;
  const double wanted = make_.gains.stiffness * (error + integral_) - make_.gains.damping * speed;
  const double force = std::clamp(wanted, make_.forces.low, make_.forces.high);
  is_saturated_ = force != wanted;
  if (!is_saturated_ || error * wanted < 0) integral_ += make_.timestep * integral_rate_ * error;
  return force;
}

}  // namespace surestep
