#pragma once

#include "core/control/servo_options.h"
#include "core/control/spline.h"

namespace surestep {

// One spline per joint from `reference_file`, in seconds from its first row and in radians. Throws
// where the file is plainly in other units, and adds to `warnings` where it may be.
std::vector<Spline> read_path(const Task& task, const Plant& plant, Names& warnings);

}  // namespace surestep
