#pragma once

#include "core/base/matrix.h"

// A spline through every row of a dense path would make accelerations of its rounding and of its
// clock's jitter. These take them out, as far as the file's own precision allows.
namespace surestep {

// The step to which the values were rounded, by their digits or by an encoder, or 0.
double rounding_step(const Vector& values);

// Puts the times on an even grid if the positions are much smoother there, or are so coarse that
// the jitter is lost in their rounding `step`. Returns the largest shift.
double even_out(Vector& times, const Vector& positions, double step);

// Moves no position by more than `step`, and returns the largest move. Way points stay as they are.
double smooth_rounding(const Vector& times, Vector& positions, double step);

}  // namespace surestep
