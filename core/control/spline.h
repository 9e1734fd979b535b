#pragma once

#include "core/base/statistics.h"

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

// Where it is `time` later, at the same acceleration.
inline Motion extrapolated(const Motion& motion, double time) {
  return {motion.position + time * (motion.velocity + time * motion.acceleration / 2),
          motion.velocity + time * motion.acceleration, motion.acceleration};
}

// What is left of `offset` at `time`, when a quintic takes it to rest at zero within `duration`.
Motion fading(const Motion& offset, double duration, double time);

// A curve through way points, with continuous acceleration. It is the natural cubic spline, except
// where that would swing past sparse way points: there it stays between them. Before the first it
// moves at its first velocity, and after the last it stands still.
class Spline {
 public:
  // `times` rises from 0.
  Spline(Vector times, Vector positions);

  Motion at(double time) const;
  const Vector& times() const { return times_; }

 private:
  void solve_natural_spline();
  void restrain_overshoots();
  Motion within(size_t segment, double elapsed) const;
  bool overshoots(size_t segment, double span) const;
  bool rounds_a_sampled_peak(size_t segment) const;
  double slope(size_t segment) const;

  Vector times_, positions_, velocities_, accelerations_;
  std::vector<bool> restrained_;  // per way point
};

}  // namespace surestep
