#pragma once

#include "scenarios/program/verdict/summary.h"

namespace surestep {

// Why trials missed the tolerance or broke a premise, and what would help. Each trial counts under
// its first cause alone, and the causes of misses come first. What the task check found is not
// repeated, and neither is what follows from it.
std::vector<Finding> find_causes(const Scenario& scenario, const Robot& robot,
                                 const MethodSummary& summary, const Trials& trials);

}  // namespace surestep
