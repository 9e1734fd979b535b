#include "core/inference/prior.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace surestep {

Prior::Prior(Shape shape, std::vector<Interval> ranges)
    : shape_(shape), ranges_(std::move(ranges)) {
  for (const Interval& range : ranges_)
    log_ranges_.push_back({std::log(range.low), std::log(range.high)});
}

Interval Prior::limits(size_t index) const {
  if (shape_ != Shape::kLogNormal) return ranges_[index];
  return {at(index, -4).value, at(index, 4).value};
}

Prior::Point Prior::at(size_t index, double coordinate) const {
  const Interval& logs = log_ranges_[index];
  if (shape_ == Shape::kLogNormal) {
    const double deviation = logs.width() / 4;
    return {std::exp(logs.middle() + deviation * coordinate), deviation, -0.5 * square(coordinate),
            -coordinate, 1};
  }
  // The logistic function, written so that neither tail overflows.
  const double tail = std::exp(-std::abs(coordinate));
  const double larger = 1 / (1 + tail);
  const double share = coordinate > 0 ? larger : tail * larger;
  const double density = tail * larger * larger;
  Point point{0, logs.width() * density, std::log(density), 1 - 2 * share, 2 * density};
  point.bend = point.slope;
  const Interval& range = ranges_[index];
  if (shape_ == Shape::kUniform) {
    point.value = range.low + range.width() * share;
    point.stretch = range.width() * density / point.value;
    point.bend -= point.stretch;
  } else {
    point.value = std::exp(logs.low + logs.width() * share);
  }
  return point;
}

Vector Prior::values(ConstSpan coordinates) const {
  Vector result(size());
  for (size_t i = 0; i < size(); ++i) result[i] = at(i, coordinates[i]).value;
  return result;
}

Vector Prior::coordinates(ConstSpan values, double reach) const {
  Vector result(size());
  for (size_t i = 0; i < size(); ++i) {
    const bool raw = shape_ == Shape::kUniform;
    const Interval& range = raw ? ranges_[i] : log_ranges_[i];
    if (range.width() <= 0) continue;  // a fixed hyperparameter
    const double share = ((raw ? values[i] : std::log(values[i])) - range.low) / range.width();
    const double inside = std::clamp(share, 0.0, 1.0);
    const double coordinate =
        shape_ == Shape::kLogNormal ? 4 * share - 2 : std::log(inside / (1 - inside));
    result[i] = std::clamp(coordinate, -reach, reach);
  }
  return result;
}

}  // namespace surestep
