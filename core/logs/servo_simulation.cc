#include "core/logs/servo_simulation.h"

#include "core/base/solve.h"
#include "core/learning/model/learned_arm.h"
#include "core/learning/model/sticking.h"
#include "core/learning/streams.h"

namespace surestep {

ServoSimulation::ServoSimulation(ArmModel arm)
    : arm_(std::move(arm)),
      body_(arm_.nominal()),
      inputs_(arm_.nominal().size()),
      zeros_(inputs_.size()),
      ones_(zeros_.size(), 1) {
  aims_ = integrals_ = positions_ = velocities_ = accelerations_ = implicit_ = forces_ =
      frictions_ = rubbing_ = free_ = zeros_;
}

void ServoSimulation::start(ConstSpan positions, ConstSpan velocities, ConstSpan set_points,
                            double period) {
  period_ = period;
  positions_.assign(positions.begin(), positions.end());
  velocities_.assign(velocities.begin(), velocities.end());
  accelerations_ = rubbing_ = zeros_;
  if (arm_.place(positions_, velocities_, {})) write_frictions();
  for (size_t j = 0; j < inputs_.size(); ++j) {
    const Link& link = arm_.believed().links[j];
    const double force = forces_[j] + link.servo.damping * velocities_[j] +
                         frictions_[j] * moving_direction(link, velocities_[j]);
    const ServoStart start(link.servo, set_points[j] - positions_[j], force / link.servo.stiffness,
                           frictions_[j] / link.servo.stiffness);
    inputs_[j].start(link.servo, positions_[j] + start.error, velocities_[j], period);
    integrals_[j] = start.integral;
  }
}

void ServoSimulation::advance(ConstSpan set_points) {
  constexpr double kLongestStep = 0.002;
  for (size_t j = 0; j < inputs_.size(); ++j)
    aims_[j] = inputs_[j].advance(arm_.believed().links[j].servo, set_points[j], period_);
  const double steps = std::ceil(period_ / kLongestStep - 1e-6);
  const Vector before = velocities_;
  for (size_t k = 0; k < as_count(steps); ++k) step(period_ / steps);
  for (size_t j = 0; j < before.size(); ++j)
    accelerations_[j] = (velocities_[j] - before[j]) / period_;
}

ConstSpan ServoSimulation::own_forces() {
  body_.place(positions_);
  body_.move(velocities_, accelerations_);
  body_.write_forces(arm_.nominal(), 0, forces_);
  for (size_t j = 0; j < forces_.size(); ++j) forces_[j] += rubbing_[j];
  return forces_;
}

bool ServoSimulation::is_strained(size_t j) const {
  constexpr double kNearly = 0.85;
  const JointServo& servo = arm_.believed().links[j].servo;
  return servo.reach > 0 && std::abs(past_dead_band(servo, aims_[j] - positions_[j]) +
                                     integrals_[j]) > kNearly * servo.reach;
}

// It leaves in `forces_` all else that the joints need to keep their speeds.
void ServoSimulation::write_frictions() {
  arm_.write_physical_forces(velocities_, accelerations_, ones_, frictions_);
  arm_.write_physical_forces(velocities_, accelerations_, zeros_, forces_);
  for (size_t j = 0; j < forces_.size(); ++j)
    frictions_[j] = std::max(frictions_[j] - forces_[j], 0.0);
  arm_.write_forces(velocities_, zeros_, zeros_, forces_);
}

// The servos and all damping are taken halfway through the step, since they may be stiff.
void ServoSimulation::step(double time) {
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
  write_frictions();
  for (size_t j = 0; j < count; ++j) {
    const JointServo& servo = links[j].servo;
    const double reach = or_endless(servo.reach);
    // A fit's forces are limited only where it has found a limit.
    const Interval limits = arm_.learned().residual
                                ? Interval{-reach * servo.stiffness, reach * servo.stiffness}
                                : links[j].force_range;
    const double error =
        past_dead_band(servo, aims_[j] - positions_[j] - time / 2 * velocities_[j]);
    const double force = servo.stiffness * (error + integrals_[j]) - servo.damping * velocities_[j];
    forces_[j] = std::clamp(force, limits.low, limits.high) - forces_[j];
    integrals_[j] = std::clamp(integrals_[j] + time * servo.integral_rate * error, -reach, reach);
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
