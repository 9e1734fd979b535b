#pragma once

#include "scenarios/program/verdict/outcome.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// Empty if the tool touched nothing, and was not meant to.
std::string contact_note(const Robot& robot, const MethodSummary& summary);

judged::Outcome decide_contact(const Requirements& required, const Robot& robot,
                               const MethodSummary& summary);

}  // namespace surestep
