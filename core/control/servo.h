#pragma once

#include "core/control/residual_servo.h"
#include "core/io/nominal_file.h"

namespace surestep {

// The residual scheme for a loop of your own, with no simulator behind it. Call step() once a
// period and send the forces that it returns.
//
// Without a fit it excites the arm about the first target, fits, and then tracks. The fit runs on a
// thread of its own while the excitation goes on, and step() waits only if it is late. Apart from
// the fit and any warning, step() allocates nothing.
class Servo {
 public:
  // `settings` are controller keys. They must give `period`, and override those of the file.
  Servo(const NominalFile& robot, const Settings& settings);
  // Tracks from the first step.
  Servo(const Fit& fit, const Settings& settings);

  // Each span has a value per joint; the last two may be empty. A target without a velocity is
  // taken as a stream of set points. The forces are finite and within the model's limits. While a
  // measurement is not usable they hold the arm's weight, and fault() says so.
  ConstSpan step(ConstSpan position, ConstSpan velocity, ConstSpan target,
                 ConstSpan target_velocity = {}, ConstSpan target_acceleration = {});

  // These are for the instant of the measurement last given.
  Phase phase() const { return phase_; }
  ConstSpan reference() const { return reference_; }
  // The half width about the reference. Infinite where nothing is promised.
  ConstSpan promise() const { return promise_; }
  // The arm is not as the fit knows it. While this stands, nothing is promised.
  bool alarm() const { return alarm_; }
  bool fault() const { return scalars_.fault != 0; }
  // Of the latest step; nearly always none.
  const Names& warnings() const { return warnings_; }

  const ServoDesign& design() const { return design_; }
  // The one that it was given, or has made.
  const std::optional<Fit>& fit() const { return fit_; }
  const JointMemory& joint(size_t index) const { return layout_.joint(state_, index); }
  // The acceleration that the model expects of a joint until the next step.
  double expected_acceleration(size_t index) const { return joint(index).expected; }

 private:
  Servo(ServoDesign design, std::optional<Fit> fit);
  ServoState shared_state();

  struct Scalars {
    double phase, seed, updates, time, started, warned_of_cap, blend_start;
    double gain, sliding, bound, capped, saturated, fault;
    double kept, fit_stamp;
  };

  ServoDesign design_;
  std::optional<Fit> fit_;
  ResidualServo servo_;
  ResidualLayout layout_;
  Scalars scalars_{};
  Vector state_, set_point_, offsets_, reference_, demand_, promise_, measured_;
  Phase phase_;
  bool alarm_ = false;
  Names warnings_;
};

}  // namespace surestep
