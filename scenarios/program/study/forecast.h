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
  std::optional<size_t> saturated = {};  // the first joint whose force reaches its limit
  std::optional<size_t> too_fast = {};   // one whose target is faster than its speed limit
  // These are for the judged time, and all but the last need a tool.
  ToolSpread tool_widest = {};
  double tool_tightest = 0, tool_off_target = 0;
  Gap clearance = {};
  Vector tool_promises = {};  // one for each of `times`
};

// The servo runs on an arm that does just what the fit expects, seen through the fit's own noise.
Forecast run_forecast(const Robot& robot, const Fit& fit);

// How much faster the motion could run, with this fit.
struct SpeedRoom {
  enum class Limit { kNone, kTolerance, kForce, kSpeed };

  double reference_speed;  // the highest that is within all three; 0 if none that was tried is
  Limit limit;             // that binds beyond it
  size_t joint;
};
const Names& speed_limit_names();
// Empty if the target does not move.
std::optional<SpeedRoom> find_speed_room(const Robot& robot, const Fit& fit);

}  // namespace surestep
