#pragma once

#include "core/control/spline.h"
#include "core/control/tuning/servo_lags.h"
#include "core/learning/arm_model.h"

namespace surestep {

// A replay's tube lies between these multiples of a fit's free-running error.
// The bound on a set point's error is at least the first.
inline constexpr Interval kFreeTube{1.5, 3};

// How one joint answers its servo at one instant of a motion. Forces are given as the distances of
// the set point that make them.
struct JointAnswer : ServoLags {
  // The lasting disturbance that is as bad as a model's error which swings in time with the servo.
  double swinging_model() const { return model / (2 - overshoot); }

  double offset;       // from the position to the set point that gives the motion
  double model;        // the bound on the error in that
  double friction;     // the bound on what friction does beyond the share that is compensated
  double holding;      // the part of that which can only hold the joint back
  double changed;      // the part of the offset that was learned since the fit
  double force_share;  // that the motion takes of the limit
  double softness;     // at least 1: where gravity pulls a joint over, less holds it
};

// The arm, fitted or not, as it is seen through its servos. Nothing but the constructor allocates.
class ServoResponse {
 public:
  struct Belief {
    ConstSpan mean, covariance;  // of what has changed since the fit; both may be empty
  };

  explicit ServoResponse(const NominalModel& model);

  // The set point acts for `hold`, of which `motions` are the middle.
  std::span<JointAnswer> at(ArmModel& arm, std::span<const Motion> motions, double hold,
                            const Belief& change);
  // There, row-major.
  ConstSpan inertia() const { return inertia_; }

 private:
  void find_lags(const ArmModel& arm, size_t joint, double hold);
  void turn_friction(const ArmModel& arm, const Motion& motion, size_t joint, double hold);

  RigidBody body_;
  std::vector<JointAnswer> answers_;
  std::vector<Window> sample_;
  Vector positions_, velocities_, accelerations_, loads_, inertia_, spread_;
};

}  // namespace surestep
