#pragma once

#include "scenarios/program/engine/conditions.h"

namespace surestep {

// A plant's own position servo, at every time step. It shares no code with the controller's model
// of it.
class TrueServo {
 public:
  struct Make {
    JointServo gains;
    Interval forces;
    double friction_lag;  // the joint's own damping over the stiffness
    double unit, timestep;
    size_t period_steps;
  };

  // It starts as if it had long been giving `force` at this position and speed.
  TrueServo(const Make& make, const DriveChange& change, double position, double speed,
            double force);

  // The set point that it then has.
  double first_set_point() const { return first_set_point_; }
  double serve(double set_point, double position, double speed);
  bool is_saturated() const { return is_saturated_; }
  double damping() const { return make_.gains.damping; }

 private:
  double profiled(double set_point);

  Make make_;
  double integral_rate_, lead_, most_speed_, most_acceleration_;
  double first_set_point_, profile_, profile_speed_, integral_;
  Vector earlier_;  // a ring of the profile over the last period
  size_t steps_ = 0;
  bool is_saturated_ = false;
};

}  // namespace surestep
