#pragma once

#include "core/dynamics/nominal_model.h"

namespace surestep {

// How a joint follows its position servo's set points, at one pose.
struct ServoLags {
  // The set point leads by lag·v + second_lag·a. The servo's own damping makes `slow_lag` of the
  // lag, and `quick_lag` is the rest, with what inertia adds. `delay` bounds the true one.
  double lag, second_lag, slow_lag, quick_lag, delay;
  double overshoot;            // the peak of an error over the lasting disturbance that makes it
  double fading_time;          // of a swing
  double ripple;               // the share of the set points' steps that reaches the joint
  double rate, damping_ratio;  // of the servo's own loop

  void add_known_delay(double time);
};

// `force_scale` is the factor by which a weak servo makes the inertia seem more,
// and `hold` the time for which a set point acts.
ServoLags servo_lags(const Link& nominal, const Link& believed, double inertia_believed,
                     double force_scale, double hold);

}  // namespace surestep
