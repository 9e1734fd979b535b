#pragma once

#include <algorithm>

#include "core/base/views.h"
#include "core/dynamics/nominal_model.h"

namespace surestep {

// The residual scheme learns from Hann-weighted means over short windows of time, which need
// measured positions and velocities and the forces commanded, and nothing else.

inline constexpr double kWindowTime = 0.08;
inline constexpr double kRestSpeed = 0.03;  // below which any joint may stick

// A slide's speeds and distances count four times a hinge's.
inline double unit_of(const Link& link) { return link.slides ? 0.25 : 1; }

// The shape of the friction that a joint has beyond its dry level when slow, from 1 at rest.
inline double breakaway_share(const Link& link, double velocity) {
  constexpr double kBreakawaySpeed = 0.1;
  return std::exp(-std::abs(velocity) / (kBreakawaySpeed * unit_of(link)));
}

// One joint in one window. A sample is one of these per joint.
struct Window {
  double position, velocity, acceleration, jerk, force;
  double direction, breakaway;  // the features of dry friction
  double slowest, fastest;      // the least and the largest velocity, with their signs
  double used;                  // 1 if the fit learns from this joint's label

  // Negative if the joint turns round.
  double least_speed() const { return std::max(slowest, -fastest); }
  // Near rest, friction can be anything up to its dry level.
  bool comes_near_rest(const Link& link) const;
};

double window_steps(double period, double time = kWindowTime);

class WindowShape {
 public:
  explicit WindowShape(double period, double time = kWindowTime);

  size_t steps() const { return weights_.size(); }
  // The weights' standard deviation in time.
  double spread() const { return spread_; }
  // Adds the period with this number in the window. Number 0 begins it anew.
  void add(Window& window, const Link& link, size_t step, double position, double velocity,
           double acceleration, double force) const;

 private:
  Vector weights_, times_;
  double spread_;
};

// A GP's inputs at one sample: each joint's position, then each joint's velocity.
inline void write_inputs(std::span<const Window> sample, Span inputs) {
  for (size_t j = 0; j < sample.size(); ++j) {
    inputs[j] = sample[j].position;
    inputs[sample.size() + j] = sample[j].velocity;
  }
}

}  // namespace surestep
