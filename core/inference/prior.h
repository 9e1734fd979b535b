#pragma once

#include <vector>

#include "core/base/matrix.h"
#include "core/base/statistics.h"

namespace surestep {

// Independent priors on positive hyperparameters, each with a map from an unconstrained coordinate.
// The uniform and log-uniform shapes end at their range; the log-normal has it as ±2 deviations.
class Prior {
 public:
  enum class Shape { kUniform, kLogUniform, kLogNormal };

  // One hyperparameter at one value of its coordinate.
  struct Point {
    double value;
    double stretch;      // d log(value) / d coordinate
    double log_density;  // of the coordinate, so with the Jacobian, up to a constant
    double slope;        // d log_density / d coordinate
    double curvature;    // −d slope / d coordinate
    double bend = 0;     // d log(stretch) / d coordinate
  };

  Prior(Shape shape, std::vector<Interval> ranges);

  Shape shape() const { return shape_; }
  size_t size() const { return ranges_.size(); }
  // Where working values are sought: the range, or ±4 deviations of a log-normal.
  Interval limits(size_t index) const;
  Point at(size_t index, double coordinate) const;
  Vector values(ConstSpan coordinates) const;
  // Values at the ends of a range have infinite coordinates; these are cut at ±reach.
  Vector coordinates(ConstSpan values, double reach) const;

 private:
  Shape shape_;
  std::vector<Interval> ranges_;
  std::vector<Interval> log_ranges_;
};

}  // namespace surestep
