#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "core/control/servo_options.h"
#include "core/control/spline.h"

namespace surestep {

Motion sine(double amplitude, double frequency, double phase, double time);

// Where a tool's path is furthest out of reach. A missed radian counts as a tenth of the arm's
// length.
struct PathMiss {
  double distance = 0, time = 0;
};
std::string describe(const PathMiss& miss, const Task& task);

// The motion that the user asks for: the set point, or a trajectory from a file, plus a sine.
class TargetMotion {
 public:
  // The task's lists have one entry per joint. Reads `reference_file`.
  TargetMotion(const Task& task, const Plant& plant);

  Motion at(size_t joint, double set_point, double time) const;
  // The same without what `reference_speed` adds, as the excitation has it. An arm may have the
  // force for a fast task, and not for sines on top of that.
  TargetMotion unhurried() const;
  double hurry() const { return std::max(speed_, 1.0); }
  Interval span(size_t joint, double set_point) const;
  double peak_acceleration(size_t joint) const { return peak_accelerations_[joint]; }
  double peak_speed(size_t joint) const { return peak_speeds_[joint]; }
  bool follows_file() const { return !splines_->empty(); }
  // When the file's trajectory stops, or 0 without one.
  double end_time() const { return end_time_; }
  // It begins again with each cycle, and so never comes to rest.
  bool repeats() const { return follows_file() && cycle_time_ > 0; }
  // The time within the trajectory.
  double path_time(double time) const {
    return repeats() && time > 0 ? std::fmod(time + 1e-9, cycle_time_) - 1e-9 : time;
  }

  // What reading the file gave cause to say.
  const Names& warnings() const { return warnings_; }

  const PathMiss& miss() const { return miss_; }

 private:
  void check_cycle(const Task& task, const Plant& plant) const;

  PathMiss miss_;
  Names warnings_;
  double end_time_ = 0, speed_ = 1, cycle_time_ = 0;
  Vector amplitudes_, frequencies_, phases_, peak_accelerations_, peak_speeds_;
  std::vector<Interval> file_spans_;
  std::shared_ptr<const std::vector<Spline>> splines_;
};

}  // namespace surestep
