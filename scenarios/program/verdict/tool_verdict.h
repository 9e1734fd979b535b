#pragma once

#include "scenarios/program/study/tool_recorder.h"
#include "scenarios/program/verdict/outcome.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// NaN for a joint that is judged at the tool, and so has none of its own.
double joint_tolerance(const Task& task, size_t joint);

// The sentences on the tool and on the clearance that follow a command's table.
std::string tool_note(const Robot& robot, ToolSpread promise, double tightest);
std::string clearance_note(const Robot& robot, const Gap& gap);
Names tool_notes(const Robot& robot, const MethodSummary& summary);

// The two geoms' names for a summary, or nothing.
Settings clearance_pair(const Robot& robot, const Gap& gap);

// `who` begins the clause of a failure.
judged::Outcome decide_clearance(std::optional<double> required, const Robot& robot, const Gap& gap,
                                 const std::string& who);

}  // namespace surestep
