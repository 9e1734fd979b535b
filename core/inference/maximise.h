#pragma once

#include <vector>

#include "core/base/statistics.h"
#include "core/inference/density.h"

namespace surestep {

struct Maximum {
  Vector point;
  double value = -kInfinity;
};

// L-BFGS inside `limits`. Returns the best point seen.
Maximum maximise(const LogDensity& density, Vector start, const std::vector<Interval>& limits);
// The same, but it stops once a step gains less than `tolerance`.
Maximum maximise(const LogDensity& density, Vector start, const std::vector<Interval>& limits,
                 double tolerance);

// Damped Newton steps inside `limits`, for a good start and evaluations that are dear.
// `information` estimates the negative Hessian at the point that `density` saw last.
Maximum maximise_by_scoring(const LogDensity& density, const std::function<Matrix()>& information,
                            Vector start, const std::vector<Interval>& limits);

}  // namespace surestep
