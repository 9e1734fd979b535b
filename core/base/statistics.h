#pragma once

#include <limits>

#include "core/base/matrix.h"

namespace surestep {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

struct Interval {
  double low = -kInfinity;
  double high = kInfinity;

  double width() const { return high - low; }
  double middle() const { return (low + high) / 2; }
  bool operator==(const Interval&) const = default;
};

// Its width is negative if they do not overlap.
inline Interval common_part(const Interval& a, const Interval& b) {
  return {a.low > b.low ? a.low : b.low, a.high < b.high ? a.high : b.high};
}

inline double square(double value) { return value * value; }
// The share of its distance to the input that a first-order lag closes in one implicit step.
inline double lag_share(double elapsed, double lag) { return elapsed / (elapsed + lag); }
// Throws an InputError that names the argument.
[[noreturn]] void refuse_size(const char* name, size_t size, size_t wanted);
inline void check_size(const char* name, ConstSpan values, size_t wanted) {
  if (values.size() != wanted) refuse_size(name, values.size(), wanted);
}
bool all_finite(ConstSpan values);
double dot(ConstSpan left, ConstSpan right);
double mean(ConstSpan values);
// Divides by the count less `lost_degrees`.
double variance(ConstSpan values, size_t lost_degrees = 0);
Interval extent(ConstSpan values);
// Interpolates between order statistics; next to an infinite one the result is infinite.
double quantile(Vector values, double probability);
double normal_quantile(double probability);
// The exact two-sided 95% interval for a binomial share.
Interval clopper_pearson(size_t successes, size_t trials);
// The same for trials that come in independent groups. It takes each group as one trial, since
// nothing limits how much the trials of a group have in common.
Interval grouped_interval(double share, size_t groups);
// The exact one-sided 95% lower limit of a binomial share.
double share_shown(size_t successes, size_t trials);
// The fewest trials for which that reaches `share`, which is below 1, with so many failures.
size_t trials_to_show(double share, size_t failures);
// What this share of a population stays under with 95% confidence, or NaN from too small a sample.
double tolerance_limit(Vector sample, double share);
// Spearman's, with ties at their mean rank. It is 0 where either list is constant.
double rank_correlation(ConstSpan first, ConstSpan second);

}  // namespace surestep
