#pragma once

#include "scenarios/program/task/sweep.h"

namespace surestep {

// The set point nearest to `wanted` at which the motion fits, if a seeded random search finds one.
// Joint ranges alone are met exactly.
std::optional<Vector> nearest_set_point(MotionSweep& sweep, const Vector& wanted,
                                        const Allowance& allowance);

}  // namespace surestep
