#pragma once

#include "core/control/cycle/cycle_table.h"
#include "core/control/design.h"

namespace surestep {

// A learned cycle as CSV: a row for each knot, with each joint's target and shift. The envelope is
// about the arm as it is now, and is not kept. This throws while none has been learned.
std::string cycle_text(const ServoDesign& design, ConstSpan table);
// The table that `cycle_file` stands for, of this size. Throws unless the file suits the design.
Vector read_cycle(const ServoDesign& design, size_t size);

}  // namespace surestep
