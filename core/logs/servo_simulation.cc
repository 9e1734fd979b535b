#include "core/logs/servo_simulation.h"

#include "core/base/solve.h"
#include "core/learning/model/learned_arm.h"
#include "core/learning/streams.h"

namespace surestep {

ServoSimulation::ServoSimulation(ArmModel arm)
    : arm_(std::move(arm)),
      body_(arm_.nominal()),
      zeros_(arm_.nominal().size()),
      ones_(zeros_.size(), 1) {
  positions_ = velocities_ = accelerations_ = implicit_ = forces_ = frictions_ = rubbing_ = free_ =
      zeros_;
}

void ServoSimulation::start(ConstSpan positions, ConstSpan velocities) {
  positions_.assign(positions.begin(), positions.end());
  velocities_.assign(velocities.begin(), velocities.end());
  accelerations_ = rubbing_ = zeros_;
}

void ServoSimulation::advance(ConstSpan set_points, double time) {
  constexpr double kLongestStep = 0.002;
  const double steps = std::ceil(time / kLongestStep - 1e-6);
  const Vector before = velocities_;
  for (size_t k = 0; k < as_count(steps); ++k) step(set_points, time / steps);
  for (size_t j = 0; j < before.size(); ++j)
    accelerations_[j] = (velocities_[j] - before[j]) / time;
}

ConstSpan ServoSimulation::own_forces() {
  body_.place(positions_);
  body_.move(velocities_, accelerations_);
  body_.write_forces(arm_.nominal(), 0, forces_);
  for (size_t j = 0; j < forces_.size(); ++j) forces_[j] += rubbing_[j];
  return forces_;
}

// The servos and all damping are taken halfway through the step, since they may be stiff.
void ServoSimulation::step(ConstSpan set_points, double time) {
  constexpr int kSweeps = 4;
  const size_t count = zeros_.size();
  const std::vector<Link>& links = arm_.believed().links;
  for (size_t j = 0; j < count; ++j) {
    const JointServo& servo = links[j].servo;
    implicit_[j] =
        time / 2 *
        (std::max(servo.damping + links[j].damping[0], 0.0) + time * servo.stiffness / 2);
  }
  if (!arm_.place(positions_, velocities_, implicit_)) return;
  arm_.write_physical_forces(velocities_, accelerations_, ones_, frictions_);
  arm_.write_physical_forces(velocities_, accelerations_, zeros_, forces_);
  for (size_t j = 0; j < count; ++j) frictions_[j] = std::max(frictions_[j] - forces_[j], 0.0);
  arm_.write_forces(velocities_, zeros_, zeros_, forces_);
  for (size_t j = 0; j < count; ++j) {
    const JointServo& servo = links[j].servo;
    // A fit's forces have the delay in them, and are limited only where it has found a limit.
    const Interval limits =
        !arm_.learned().residual ? links[j].force_range
        : servo.reach > 0 ? Interval{-servo.reach * servo.stiffness, servo.reach * servo.stiffness}
                          : Interval{};
    const double force =
        servo.stiffness * (set_points[j] - positions_[j] - time / 2 * velocities_[j]) -
        servo.damping * velocities_[j];
    forces_[j] = std::clamp(force, limits.low, limits.high) - forces_[j];
  }
  const ConstSpan inverse = arm_.inverse_inertia();
  multiply(inverse, forces_, free_);
  // Each joint's friction is what would stop it, up to its level.
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (size_t j = 0; j < count; ++j) {
      const double speed =
          velocities_[j] + time * (free_[j] - dot(inverse.subspan(j * count, count), rubbing_));
      rubbing_[j] = std::clamp(rubbing_[j] + speed / (time * inverse[j * count + j]),
                               -frictions_[j], frictions_[j]);
    }
  }
  for (size_t j = 0; j < count; ++j) {
    const double change = time * (free_[j] - dot(inverse.subspan(j * count, count), rubbing_));
    const double position = positions_[j] + time * (velocities_[j] + change / 2);
    positions_[j] = std::clamp(position, links[j].range.low, links[j].range.high);
    velocities_[j] = positions_[j] == position ? velocities_[j] + change : 0;
  }
}

}  // namespace surestep
