#pragma once

#include "core/learning/learning_options.h"
#include "core/learning/windows.h"

namespace surestep {

// Windows of a joint that is sent set points, from its positions alone. Their force is what the
// model's servo would have made. So the terms that are learned of it also stand for what is wrong
// in its gains, and in its delay: to second order, that is more damping and more inertia.

// Two periods, and the positions at their ends.
struct ServoSpan {
  std::array<double, 3> positions;
  std::array<double, 2> set_points, lengths;
};

// Adds the middle instant of `span` as the period with this number in the window.
void add_servo_span(const WindowShape& shape, Window& window, const Link& link, size_t step,
                    const ServoSpan& span);

// A servo's windows are longer, since a few counts of a coarse encoder tell no acceleration.
inline double window_time_of(const NominalModel& model, double period) {
  constexpr double kFewestSteps = 6;
  return model.has_servos() ? std::max(2 * kWindowTime, kFewestSteps * period) : kWindowTime;
}
// How many of them an excitation of this length has.
inline double window_count(const Plant& plant, double excite_time) {
  const double period = plant.period;
  return window_count(excite_time * (window_steps(period) /
                                     window_steps(period, window_time_of(*plant.nominal, period))),
                      period);
}
inline WindowShape window_shape(const Plant& plant) {
  return WindowShape(plant.period, window_time_of(*plant.nominal, plant.period));
}

// A servo's velocities are central differences, so no period's damping counts as inertia.
inline double damping_period(const NominalModel& model, double period) {
  return model.has_servos() ? 0 : period;
}

// Of a label. A lag that is known to second order misses this much of a quicker motion. So
// may a replay that was rough.
Vector least_servo_variances(const NominalModel& model);

// The most that a joint's servo gives.
inline double servo_force_limit(const Link& link) {
  return link.servo.reach > 0 ? link.servo.reach * link.servo.stiffness
                              : std::max(-link.force_range.low, link.force_range.high);
}

}  // namespace surestep
