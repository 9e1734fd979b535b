#include "core/bounds/working_values.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "core/inference/posterior.h"

namespace surestep {
namespace {

// Log θ near the data's own scales. Over a whole wide range, most of the likelihood is flat.
Vector starting_point(const Problem& problem, const std::vector<Interval>& limits, bool scatter,
                      Random random) {
  const size_t components = problem.kernel.components();
  Vector start(limits.size(), 0.5 * std::log(static_cast<double>(problem.data.inputs.cols())));
  for (size_t q = 0; q < components; ++q)
    start[q] = q == 0 ? 0 : std::log(0.01 * variance(problem.data.targets) + 1e-9);
  start.back() = std::log(0.03 * variance(problem.data.targets) + 1e-9);
  for (size_t i = 0; i < start.size(); ++i) {
    start[i] = std::clamp(start[i], limits[i].low, limits[i].high);
    const double reach = i + 1 == start.size() ? 4 : 2;
    if (scatter)
      start[i] = random.uniform(std::max(start[i] - reach, limits[i].low),
                                std::min(start[i] + reach, limits[i].high));
  }
  return start;
}

}  // namespace

Maximum working_values(const Problem& problem, size_t starts, Random random,
                       const Execution& execution) {
  std::vector<Interval> limits;
  for (size_t i = 0; i < problem.prior.size(); ++i) {
    limits.push_back(
        {std::log(problem.prior.limits(i).low), std::log(problem.prior.limits(i).high)});
  }
  const std::vector<size_t> order = random.permutation(problem.data.size());
  const auto first_rows = [&](size_t count) {
    return problem.data.subset(std::span(order).first(count));
  };

  size_t rows = std::min(order.size(), kLargestDirectSearch);
  const Dataset subset = first_rows(rows);
  std::vector<Maximum> found(starts);
  parallel_for(starts, execution.threads, [&](size_t index, size_t) {
    LogLikelihood likelihood(problem.kernel, subset);
    found[index] = maximise(std::ref(likelihood),
                            starting_point(problem, limits, index > 0, random.fork(index)), limits);
  });
  Maximum best = *std::max_element(found.begin(), found.end(),
                                   [](const auto& a, const auto& b) { return a.value < b.value; });

  if (rows == order.size()) execution.report(1);
  while (rows < order.size()) {
    rows = std::min(order.size(), 3 * rows);
    LogLikelihood likelihood(problem.kernel, first_rows(rows));
    best = refine(likelihood, best.point, limits, execution, rows == order.size() ? 1 : 0);
  }
  if (!std::isfinite(best.value)) {
    fail(
        "the covariance matrix is singular wherever the search looked; raise noise_variance_range");
  }
  for (size_t i = 0; i < limits.size(); ++i) {
    const Interval range = problem.prior.limits(i);
    best.point[i] = std::clamp(std::exp(best.point[i]), range.low, range.high);
  }
  return best;
}

}  // namespace surestep
