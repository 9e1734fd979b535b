#pragma once

#include "plugin/binding.h"
#include "scenarios/program/scenario/scenario.h"
#include "scenarios/program/task/plan.h"

namespace surestep {

// Adds the mocap body that `tool_target` names, if `model` has none, where the tool starts.
void add_tool_target(mjSpec* spec, const mjModel* model, const Settings& settings);

// Takes the pose that reaches a mocap body as the set point, and notes a target that is out of
// reach. Throws if the scenario asks what this model cannot tell.
void plan_tool(const Scenario& scenario, const mjModel* model, const Binding& binding,
               TaskPlan& plan);

}  // namespace surestep
