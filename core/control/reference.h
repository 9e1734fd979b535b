#pragma once

#include <memory>

#include "core/control/options.h"
#include "core/control/plant.h"

namespace surestep {

struct Motion {
  double position = 0, velocity = 0, acceleration = 0;

  Motion operator+(const Motion& other) const {
    return {position + other.position, velocity + other.velocity,
            acceleration + other.acceleration};
  }
  Motion operator*(double factor) const {
    return {position * factor, velocity * factor, acceleration * factor};
  }
};

Motion sine(double amplitude, double frequency, double phase, double time);

// What is left of `offset` at `time`, when a quintic takes it to rest at zero within `duration`.
Motion fading(const Motion& offset, double duration, double time);

// A natural cubic spline through way points, which stands still after the last one.
class Spline {
 public:
  // `times` rises from 0.
  Spline(Vector times, Vector positions);

  Motion at(double time) const;
  const Vector& times() const { return times_; }

 private:
  Vector times_, positions_, accelerations_;
};

// The motion that the user asks for: the set point, or a trajectory from a file, plus a sine.
class Target {
 public:
  // The options' lists have one entry per joint. Reads `reference_file`.
  Target(const ControllerOptions& options, const Plant& plant);

  Motion at(size_t joint, double set_point, double time) const;
  Interval span(size_t joint, double set_point) const;
  double peak_acceleration(size_t joint) const { return peak_accelerations_[joint]; }
  bool follows_file() const { return !splines_->empty(); }
  // When the file's trajectory stops, or 0 without one.
  double end_time() const { return follows_file() ? splines_->front().times().back() : 0; }

 private:
  Vector amplitudes_, frequencies_, phases_, peak_accelerations_;
  std::vector<Interval> file_spans_;
  std::shared_ptr<const std::vector<Spline>> splines_;
};

}  // namespace surestep
