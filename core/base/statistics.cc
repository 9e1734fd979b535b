#include "core/base/statistics.h"

#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "core/base/fail.h"

namespace surestep {

void refuse_size(const char* name, size_t size, size_t wanted) {
  fail("{} has {} values, and must have {}", name, size, wanted);
}

bool all_finite(ConstSpan values) {
  return std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v); });
}

double dot(ConstSpan left, ConstSpan right) {
  return std::inner_product(left.begin(), left.end(), right.begin(), 0.0);
}

double mean(ConstSpan values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

double variance(ConstSpan values, size_t lost_degrees) {
  const double centre = mean(values);
  double sum = 0;
  for (const double value : values) sum += square(value - centre);
  return sum / static_cast<double>(values.size() - lost_degrees);
}

Interval extent(ConstSpan values) {
  Interval range{kInfinity, -kInfinity};
  for (const double value : values)
    range = {std::min(range.low, value), std::max(range.high, value)};
  return range;
}

double quantile(Vector values, double probability) {
  if (values.empty()) return kNotANumber;
  const double position = probability * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<std::ptrdiff_t>(position);
  std::nth_element(values.begin(), below, values.end());
  const double share = position - std::floor(position);
  if (share == 0 || std::isinf(*below)) return *below;
  return *below + share * (*std::min_element(below + 1, values.end()) - *below);
}

double normal_quantile(double probability) {
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * probability);
}

Interval clopper_pearson(size_t successes, size_t trials) {
  return grouped_interval(static_cast<double>(successes) / static_cast<double>(trials), trials);
}

Interval grouped_interval(double share, size_t groups) {
  const double hits = share * static_cast<double>(groups),
               misses = static_cast<double>(groups) - hits;
  return {hits > 0 ? boost::math::ibeta_inv(hits, misses + 1, 0.025) : 0,
          misses > 0 ? boost::math::ibeta_inv(hits + 1, misses, 0.975) : 1};
}

double share_shown(size_t successes, size_t trials) {
  if (successes == 0) return 0;
  return boost::math::ibeta_inv(static_cast<double>(successes),
                                static_cast<double>(trials - successes + 1), 0.05);
}

size_t trials_to_show(double share, size_t failures) {
  size_t too_few = failures, enough = failures + 1;
  while (share_shown(enough - failures, enough) < share)
    too_few = std::exchange(enough, 2 * enough);
  while (enough - too_few > 1) {
    const size_t middle = std::midpoint(too_few, enough);
    (share_shown(middle - failures, middle) < share ? too_few : enough) = middle;
  }
  return enough;
}

double tolerance_limit(Vector sample, double share) {
  std::ranges::sort(sample);
  size_t rank = sample.size();
  while (rank > 0 && share_shown(rank, sample.size()) >= share) --rank;
  return rank < sample.size() ? sample[rank] : kNotANumber;
}

double rank_correlation(ConstSpan first, ConstSpan second) {
  const auto centred_ranks = [](ConstSpan values) {
    Vector sorted(values.begin(), values.end()), ranks;
    std::ranges::sort(sorted);
    for (const double value : values) {
      const auto [low, high] = std::equal_range(sorted.begin(), sorted.end(), value);
      ranks.push_back(static_cast<double>((low - sorted.begin()) - (sorted.end() - high)));
    }
    return ranks;
  };
  const Vector a = centred_ranks(first), b = centred_ranks(second);
  const double sizes = std::sqrt(dot(a, a) * dot(b, b));
  return sizes > 0 ? std::clamp(dot(a, b) / sizes, -1.0, 1.0) : 0;
}

}  // namespace surestep
