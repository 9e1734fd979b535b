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
};

// By joint.
std::vector<JointRun> joint_runs(const ServoRun& run, const NominalModel& model);

// The set points that would have given a plain servo, of stiffness and damping alone, the forces
// that the model's servos had.
Matrix plain_set_points(const ServoRun& run, const NominalModel& model);

}  // namespace surestep
