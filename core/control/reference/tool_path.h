#pragma once

#include "core/control/reference/path_file.h"

namespace surestep {

// Throws if the tool's keys contradict each other, or the task lacks the tool's chain.
void check_tool(const Task& task, const Plant& plant);

// Whether a trajectory gives the tool's place, and not the joints'.
bool is_tool_path(const CsvTable& table, const Task& task, const Plant& plant);
// The joints' path that takes the tool along that one, or as near as it can come.
JointPath read_tool_path(const CsvTable& table, const Task& task, const Plant& plant,
                         Names& warnings);

}  // namespace surestep
