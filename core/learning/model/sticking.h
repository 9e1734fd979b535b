#pragma once

#include "core/learning/arm_model.h"

namespace surestep {

// A joint sticks below the speed that its own friction takes away before a command can answer.

inline constexpr double kStoppingTime = 0.002;  // seconds, at the least

inline double stopping_speed(double friction, double inverse_inertia, double time = kStoppingTime) {
  return time * friction * inverse_inertia;
}

// Above this, at one instant, friction has its full level.
inline double sure_speed(const Link& link, double stopping) {
  constexpr double kAboveNoise = 0.01;
  return std::max(kAboveNoise * unit_of(link), stopping);
}

// The share of its dry friction that a joint which is found at this velocity has been meeting.
inline double moving_direction(const Link& link, double velocity) {
  return std::clamp(velocity / (kRestSpeed * unit_of(link)), -1.0, 1.0);
}

// Tells the windows in which a joint's friction may be anything up to its static level.
class RestRule {
 public:
  explicit RestRule(const ArmModel& arm);
  // Before any fit. A model that has no rotor is taken to have the usual one.
  explicit RestRule(const NominalModel& model);

  bool rests(const Window& window, size_t joint) const {
    return window.least_speed() < speeds_[joint];
  }

 private:
  Vector speeds_;
};

// Geared joints reach their force limit at about 100 rad/s² of the rotor alone, or more.
inline double largest_rotor(const Link& link, double force) {
  return force / (100 * unit_of(link));
}

}  // namespace surestep
