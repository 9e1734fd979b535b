#pragma once

#include <algorithm>

#include "core/dynamics/nominal_model.h"

namespace surestep {

// What a position servo does between its set points and its force, one period at a time:
//
//   set point → profile → feed-forward → delay → aim − position → dead band → integral
//
// The types are plain doubles, so that a host's state can hold them.

// The servo moves to each set point as fast as its limits on speed and acceleration allow.
struct ServoProfile {
  // Returns the mean over the period.
  double advance(const JointServo& servo, double set_point, double period);
  // How far that mean stays behind set points which move steadily at this speed.
  static double trailing(const JointServo& servo, double speed, double period);

  double position, velocity;
};

struct ServoInput {
  static constexpr size_t kPeriods = 48;
  static double longest_delay(double period) { return (kPeriods - 2) * period; }

  // As if it had long been aiming at something that moves at this speed, and is now here.
  void start(const JointServo& servo, double aim, double speed, double period);
  // Returns the mean over the period of what the servo aims at.
  double advance(const JointServo& servo, double set_point, double period);

  ServoProfile profile;
  double last_mean;  // of the profile
  double newest;
  std::array<double, kPeriods> aims;  // a ring
};

// A servo's limit, of which 0 stands for none.
inline double or_endless(double limit) {
  if (limit > 0) return limit;
  return kInfinity;
}

inline double past_dead_band(const JointServo& servo, double error) {
  return error - std::clamp(error, -servo.dead_band, servo.dead_band);
}

// Follows a servo's integral from outside, as a distance. A bias of the encoder would add up for
// ever, so it also leans towards what the motion's force has `needed`, and does so quickly while
// it is young. Its start is only a guess.
inline constexpr double kIntegralGuessTime = 0.4;
inline double followed_integral(const JointServo& servo, double integral, double error,
                                double needed, double time, double age) {
  constexpr double kLeaning = 0.15;
  if (servo.integral_rate == 0) return 0;
  const double leaning =
      age < kIntegralGuessTime ? 2 / (age + time) : kLeaning * servo.integral_rate;
  error = past_dead_band(servo, error);
  return integral + std::min(servo.integral_rate * time, 1.0) * error +
         std::min(leaning * time, 1.0) * (needed - error - integral);
}

// How a servo stood when a recording begins, of which earlier set points nothing is known. `slack`
// is how far friction may leave it from `needed`.
struct ServoStart {
  ServoStart(const JointServo& servo, double set_point_error, double needed, double slack);

  double error, integral;
};

}  // namespace surestep
