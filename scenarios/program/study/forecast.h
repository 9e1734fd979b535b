#pragma once

#include "scenarios/program/engine/robot.h"

#include "scenarios/program/task/clearance.h"

namespace surestep {

// Peaks over short intervals of time, with a row for each.
struct Forecast {
  Vector times;
  Matrix promises, forces;
  Vector widest, tightest, peak_force;  // per joint; the first two while judged
  Vector off_target;  // per joint: the reference's largest distance from the target while judged
  bool saturates = false;
  // These are for the judged time, and all but the last need a tool.
  ToolSpread tool_widest = {};
  double tool_tightest = 0, tool_off_target = 0;
  Gap clearance = {};
  Vector tool_promises = {};  // one for each of `times`
};

// The servo runs on an arm that does just what the fit expects, seen through the fit's own noise.
Forecast run_forecast(const Robot& robot, Fit fit);

}  // namespace surestep
