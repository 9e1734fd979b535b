#pragma once

#include "core/simulation/loop_design.h"
#include "scenarios/program/scenario/scenario.h"
#include "scenarios/program/task/finding.h"

namespace surestep {

// How long a trial lasts, and from when it is judged.
struct Timing {
  double duration = 0, settle = 0;
};

// Of the task's sines, or 0 without any.
double slowest_period(const ServoDesign& design);

// What the scenario leaves open is chosen so that the whole motion is judged.
Timing choose_timing(const Scenario& scenario, const LoopDesign& design);

// What of the motion is not judged, if anything.
std::optional<Finding> describe_unjudged(const Timing& timing, const LoopDesign& design);

}  // namespace surestep
