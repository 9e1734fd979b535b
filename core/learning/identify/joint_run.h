#pragma once

#include "core/learning/identify/servo_series.h"
#include "core/learning/model/servo_input.h"

namespace surestep {

// One joint's part of a run, with what the rest of the arm did to it.
struct JointRun {
  struct Row {
    double position, set_point;
    double velocity, acceleration;  // smoothed
    // Of the model's bodies, at the measured motion: the force that the joint needs without its own
    // acceleration, how that grows with its position, and what it has to accelerate.
    double load, slope, inertia;
  };

  double period;
  std::vector<Row> rows;
  size_t holds = 1;
};

// What a servo aims at along a run. A profile and a feed-forward answer each single set point, so
// those of a row are spread out again.
class RunInput {
 public:
  RunInput(const JointServo& servo, const JointRun& run, double first_aim);

  // For each row in turn: the mean over its time.
  double advance(size_t row);

 private:
  const JointServo& servo_;
  const JointRun& run_;
  double holds_;
  ServoInput input_{};
};

// By joint.
std::vector<JointRun> joint_runs(const ServoRun& run, const NominalModel& model);

// The set points that would have given a plain servo, of stiffness and damping alone, the forces
// that the model's servos had.
Matrix plain_set_points(const ServoRun& run, const NominalModel& model);

}  // namespace surestep
