#pragma once

#include <algorithm>
#include <cmath>

#include "core/io/log_time.h"
#include "core/logs/recording.h"

namespace surestep {

inline constexpr double kGapSteps = 5;  // a longer step is a gap, across which nothing is known
inline constexpr double kLongestLogStep = 0.055;  // seconds: 20 Hz, with some jitter

// A log in SI units, at the times at which it was recorded.
struct LogSeries {
  std::string name;
  std::vector<std::array<TimeSeries, kQuantities>> joints;  // a velocity may be empty
  size_t episodes;
};

double usual_step(const Vector& times);

// Walks along a series at rising times.
class Cursor {
 public:
  explicit Cursor(const TimeSeries& series) : series_(series) {}

  double between(double time) {
    move_to(time);
    const Vector &times = series_.times, &values = series_.values;
    return std::lerp(values[at_], values[at_ + 1],
                     std::clamp((time - times[at_]) / (times[at_ + 1] - times[at_]), 0.0, 1.0));
  }

  // The mean over an interval of values that are each held until the next.
  double held(double from, double to) {
    double sum = 0;
    for (double time = from; time < to;) {
      move_to(time);
      const bool last = time >= series_.times[at_ + 1];
      const double until = last ? to : std::min(to, series_.times[at_ + 1]);
      sum += series_.values[last ? at_ + 1 : at_] * (until - time);
      time = until;
    }
    return sum / (to - from);
  }

 private:
  void move_to(double time) {
    while (at_ + 2 < series_.times.size() && series_.times[at_ + 1] <= time) ++at_;
  }

  const TimeSeries& series_;
  size_t at_ = 0;
};

// At even steps. `smoothing` is for velocities that come from positions. Gaps go into `notes`.
Recording resampled(const LogSeries& log, double smoothing, Names& notes);

}  // namespace surestep
