#pragma once

#include "plugin/obstruction.h"

namespace surestep {

// What MuJoCo's contacts did to the tool in one control period.
struct TrueContact {
  Vec3 force;       // at the update, in the controller's world
  double peak = 0;  // the largest size in any of the period's time steps
};

// The sum of the contact forces on the tool's link, after a step. While a load is declared, a loose
// body that the link touches counts as a part of it.
Vec3 force_on_tool(const mjModel* model, const mjData* data, const Binding& binding,
                   const ObstructionCheck& bodies);

}  // namespace surestep
