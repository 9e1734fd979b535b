#pragma once

#include "core/base/random.h"
#include "core/bounds/box.h"
#include "core/bounds/problem.h"

namespace surestep {

// In the prior's coordinates. A start at a range's very end would see no slope.
inline constexpr double kStartReach = 4;

// The posterior's confidence region, in the problem's standard units.
struct ConfidenceRegion {
  Box box;
  Matrix draws;  // rows of flat θ that had no part in shaping the box
  Diagnostics diagnostics;
  Names warnings;
};

// `auto` by the size of the problem alone, never by the clock, so that a fit can be repeated.
Inference choose_inference(Inference asked, const std::vector<Problem>& problems);

ConfidenceRegion confidence_region(const Problem& problem, const Vector& working,
                                   Inference inference, const FitOptions& options, Random random,
                                   const Execution& execution);

}  // namespace surestep
