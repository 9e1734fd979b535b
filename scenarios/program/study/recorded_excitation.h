#pragma once

#include "scenarios/program/engine/robot.h"
#include "scenarios/program/task/sweep.h"

namespace surestep {

// A motion from rest to rest at the robot's starting pose: the task, with sines on top.
struct PlayedMotion {
  std::vector<MotionSweep::Instant> instants;  // `period` apart
  double period = 0;
  double size = 1, pace = 1;  // of the sines, and of the whole, where the limits ask for less
  // The fit's expected doubt about the task's forces and inertia, over that before any data.
  double doubt = 1;
};

// Of several motions that keep to the ranges, speeds and forces and touch nothing, the one that
// leaves the least doubt. Throws an InputError if there is none.
PlayedMotion choose_excitation(const Robot& robot, double seconds, double period);

}  // namespace surestep
