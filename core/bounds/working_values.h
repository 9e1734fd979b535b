#pragma once

#include "core/base/random.h"
#include "core/bounds/fit.h"
#include "core/bounds/problem.h"
#include "core/inference/maximise.h"

namespace surestep {

// Above this many rows, searches start from a subset and continue by Newton steps.
inline constexpr size_t kLargestDirectSearch = 400;

// Those Newton steps, as `share` of the execution's work. How many there will be is not known, so
// each counts for a tenth of what is left.
template <class Density>
Maximum refine(Density& density, const Vector& start, const std::vector<Interval>& limits,
               const Execution& execution, double share) {
  const auto reporting = [&](ConstSpan point, Span gradient) {
    const double value = density(point, gradient);
    execution.report(0.1 * share);
    share *= 0.9;
    return value;
  };
  Maximum best = maximise_by_scoring(
      reporting, [&] { return density.information(); }, start, limits);
  execution.report(share);
  return best;
}

// θ0: the largest marginal likelihood inside the prior's range, over several starts.
Maximum working_values(const Problem& problem, size_t starts, Random random,
                       const Execution& execution);

}  // namespace surestep
