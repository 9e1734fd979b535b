#pragma once

#include "core/control/servo_options.h"
#include "core/io/csv.h"

namespace surestep {

// The headers under which a file has a tool's path.
struct ToolColumns {
  Names place;  // x, y and z
  Names turn;   // none, a quaternion's w, x, y and z, or three angles
  TurnConvention convention = TurnConvention::kAuto;  // of those angles
};

// Empty if the file has no x, y and z. It throws if two columns could be one of them.
Names find_tool_place(const CsvTable& table);
// It also throws if the orientation is not whole, or if neither its names nor the task say how it
// is to be read.
ToolColumns find_tool_columns(const CsvTable& table, const Task& task);

}  // namespace surestep
