#pragma once

#include "scenarios/program/verdict/outcome.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// Empty unless the trials have whole cycles.
std::string cycle_note(const Robot& robot, const MethodSummary& summary);
judged::Outcome decide_cycles(const MethodSummary& summary);

}  // namespace surestep
