#pragma once

#include "core/base/views.h"

namespace surestep {

// Positions at even steps and without a gap. Each row's set points are held until the next.
struct ServoRun {
  double period;
  Matrix positions, set_points;
  size_t holds = 1;  // the set points that were sent in a row's time, of which it has the mean
};

// An excitation's set points and positions in a host's state, at even steps however the updates
// came.
class ServoSeries {
 public:
  static size_t state_size(size_t joints);

  // A step is as many periods as it takes for the excitation to fit.
  ServoSeries(double period, double excite_time, size_t joints);

  // After each update. `readings` counts those since the last start, and `held` are the set points
  // that stood until this one.
  void take(Span state, double readings, double time, ConstSpan positions, ConstSpan held) const;
  std::vector<ServoRun> runs(ConstSpan state) const;

 private:
  size_t holds_;
  double step_;
  size_t joints_;
};

}  // namespace surestep
