#include "scenarios/program/report/scale.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

constexpr double kMostDecades = 9;
// A narrower axis would make a trend of rounding, and its ticks would all read alike.
constexpr double kFewestDecades = 1, kLeastRelativeWidth = 1e-3;

std::string tick_text(double value) {
  if (value == 0 || (std::abs(value) > 0.00099 && std::abs(value) < 1e5))
    return fmt::format("{:.6g}", value + 0.0);
  const int exponent = static_cast<int>(std::floor(std::log10(std::abs(value)) + 1e-9));
  return fmt::format("{:.4g}e{}", value / std::pow(10, exponent), exponent);
}

}  // namespace

Scale::Scale(const Axis& axis, const Vector& values, double from, double to)
    : axis_(axis), from_(from), to_(to) {
  if (!axis.categories.empty()) {
    range_ = {-0.5, static_cast<double>(axis.categories.size()) - 0.5};
    return;
  }
  Vector usable;
  for (const double value : axis.range ? Vector{axis.range->low, axis.range->high} : values) {
    if (std::abs(transformed(value)) < 1e150) usable.push_back(transformed(value));
  }
  range_ = usable.empty() ? Interval{0, 1} : extent(usable);
  if (axis.log && !axis.range) range_.low = std::max(range_.low, range_.high - kMostDecades);
  if (axis.log && !axis.range && range_.width() < kFewestDecades)
    range_ = {range_.middle() - kFewestDecades / 2, range_.middle() + kFewestDecades / 2};
  const bool single =
      range_.width() <= (axis.range ? 1e-9 : kLeastRelativeWidth) * std::abs(range_.high);
  const double padding = single ? (axis.log || range_.high == 0 ? 0.5 : 0.1 * std::abs(range_.high))
                         : axis.range ? 0
                                      : 0.05 * range_.width();
  range_ = {range_.low - padding, range_.high + padding};
}

double Scale::transformed(double value) const {
  return !axis_.log ? value : value > 0 ? std::log10(value) : -kInfinity;
}

double Scale::operator()(double value) const {
  return std::lerp(from_, to_,
                   std::clamp((transformed(value) - range_.low) / range_.width(), -0.5, 1.5));
}

Vector Scale::linear_ticks(double count) const {
  const Interval span =
      axis_.log ? Interval{std::pow(10, range_.low), std::pow(10, range_.high)} : range_;
  const double rough = std::max(span.width() / count, axis_.counts ? 1.0 : 0.0);
  const double unit = std::pow(10, std::floor(std::log10(rough)));
  const double step = unit * (rough > 7 * unit     ? 10
                              : rough > 3.2 * unit ? 5
                              : rough > 1.4 * unit ? 2
                                                   : 1);
  Vector values;
  const double first = std::ceil(span.low / step - 1e-9);
  for (int k = 0; k < 100 && (first + k) * step <= span.high + 1e-9 * step; ++k)
    values.push_back((first + k) * step);
  return values;
}

Vector Scale::log_ticks(double count) const {
  if (range_.width() < 0.8) return linear_ticks(count);
  const int stride = static_cast<int>(std::ceil(range_.width() / (count + 1)));
  const Vector factors = 3 * range_.width() <= count + 1   ? Vector{1, 2, 5}
                         : 2 * range_.width() <= count + 1 ? Vector{1, 3}
                                                           : Vector{1};
  Vector values;
  for (int decade = static_cast<int>(std::floor(range_.low)); decade <= range_.high; ++decade) {
    for (const double factor : factors) {
      const double position = decade + std::log10(factor);
      if (decade % stride == 0 && position >= range_.low && position <= range_.high)
        values.push_back(std::pow(10, position));
    }
  }
  return values;
}

std::vector<Scale::Tick> Scale::ticks(double spacing) const {
  std::vector<Tick> result;
  for (size_t k = 0; k < axis_.categories.size(); ++k)
    result.push_back({(*this)(static_cast<double>(k)), axis_.categories[k]});
  if (!result.empty()) return result;
  const double count = std::max(2.5, std::abs(to_ - from_) / spacing);
  for (const double value : axis_.log ? log_ticks(count) : linear_ticks(count))
    result.push_back({(*this)(value), tick_text(value)});
  return result;
}

}  // namespace surestep
