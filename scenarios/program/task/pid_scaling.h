#pragma once

#include "scenarios/program/task/sweep.h"

namespace surestep {

struct PidScaling {
  Vector inertia;   // per joint, as the key pid_inertia takes it
  double integral;  // the largest pid_integral that the slowest mode bears with a margin of two
};

// Each joint's PID acts alone, on an arm whose inertia is coupled and changes with the pose. These
// keep every mode of that loop stable on and around the motion.
PidScaling scale_pid(MotionSweep& sweep, ConstSpan set_point);

}  // namespace surestep
