// What Touch is told of an update, and what the other parts make of its answer.
#include <algorithm>

#include "core/control/update/servo_step.h"
#include "core/learning/model/sticking.h"

namespace surestep {

// The law has compensated friction along the reference, and the joint meets it along its motion.
// Near rest that is little more than a guess, so only a part of it steers the reference.
void ServoParts::feel_forces(const Step& step) {
  constexpr double kBelieved = 0.75;
  const size_t count = pose_.size();
  const ConstSpan inertia = step.arm->inertia();
  step.arm->held().write_covariance(step.inner.held(), covariance_);
  for (size_t j = 0; j < count; ++j) {
    const Link& link = step.arm->believed().links[j];
    const Command& sent = step.state.newest()[j];
    // The prediction takes a joint that presses on an obstacle for one that moves into it.
    const double velocity = step.seen.velocities[j],
                 direction = std::clamp(velocity / sure_speed(link, 0), -1.0, 1.0),
                 level = step.arm->dry_friction(j, sent.force),
                 compensated = step.inner.laws()[j].acting_direction;
    const double surplus = level * (compensated - direction),
                 resting =
                     direction * compensated < 0 ? 1 : 1 - square(moving_direction(link, velocity));
    touch_.forces()[j] = {
        dot(inertia.subspan(j * count, count), predictor_.innovations()) - surplus,
        -demand_.feedback[j] - kBelieved * surplus,
        step.arm->learned().residual->factor() *
            std::sqrt(std::max(covariance_[j * count + j], 0.0) +
                      step.tuning->findings[j].fast_variance),
        std::lerp(kUnseenFriction * level * breakaway_share(link, velocity),
                  step.arm->static_friction(j, sent.force), resting),
        step.inner.sensors()[j].still_time > 0
            ? std::abs(demand_.feedback[j] - step.inner.supervisor().joints[j].still_command)
            : 0};
    const JointLoop& loop = step.loop->joints[j];
    if (!touch_.damping().empty())
      weight_[j] = std::sqrt(
          loop.mixed_feedback(sent.gain, std::min(loop.rotor / inertia[j * count + j], 1.0))
              .damping);
  }
  for (size_t entry = 0; entry < touch_.damping().size(); ++entry)
    touch_.damping()[entry] = weight_[entry / count] * inertia[entry] * weight_[entry % count];
  feel(step);
}

// A servo's force is its stiffness times how far its aim is from where the fit would have put it.
void ServoParts::feel_set_points(const Step& step, std::span<const JointAnswer> answers) {
  constexpr double kForgettingTime = 1, kSettlingTime = 0.02;
  constexpr double kFelt = 0.7;  // of its damping at the most, since the softest joint yields first
  constexpr double kStiffnessError = 0.25;  // which free motion hardly tells from the masses
  const size_t count = pose_.size();
  for (size_t j = 0; j < count; ++j) {
    SetPointParts::Memory& memory = step.inner.set_points()[j];
    const JointServo& servo = step.arm->nominal().links[j].servo;
    const JointAnswer& answer = answers[j];
    const double error = (1 + memory.promise.feedback) *
                         (step.seen.positions[j] - step.references[j].position),
                 damping = std::max(answer.lag - answer.delay, 0.0);
    const double forgotten =
        step.inner.whole().touch.is_touching() ? 0 : memory.wound / kForgettingTime;
    memory.wound =
        step.fresh ? 0 : memory.wound + step.elapsed * (servo.integral_rate * error - forgotten);
    // The measured speed is that of a period ago.
    const double wanted = extrapolated(step.references[j], -design_.plant.period).velocity;
    const double force =
        servo.stiffness * (error + memory.wound + damping * (memory.drive.speed - wanted));
    // The joint has not yet answered the latest changes in the speed at which it gives way.
    const double speed = step.inner.touch().speeds[j];
    memory.answered_speed += (speed - memory.answered_speed) * step.elapsed /
                                 (step.elapsed + answer.quick_lag + kSettlingTime / 2) +
                             1e-100;
    const double felt = force + servo.stiffness * damping * (speed - memory.answered_speed);
    touch_.forces()[j] = {
        felt, force,
        servo.stiffness * (answer.model + (1 + memory.promise.feedback) * memory.promise.outside) +
            (step.inner.whole().touch.is_touching() ? kStiffnessError * std::abs(felt) : 0),
        servo.stiffness * answer.friction,
        step.inner.sensors()[j].still_time > 0
            ? servo.stiffness *
                  std::abs(memory.drive.sent - step.inner.supervisor().joints[j].still_command)
            : 0};
    if (!touch_.damping().empty())
      touch_.damping()[j * count + j] =
          kFelt * servo.stiffness *
          (answer.lag + (1 + memory.promise.feedback) * (design_.plant.period + kSettlingTime));
  }
  feel(step);
}

void ServoParts::feel(const Step& step) {
  InnerState::Whole& whole = step.inner.whole();
  ResidualStatus& status = step.state.status;
  const Touch::State touch = step.inner.touch();
  const bool was_touching = touch.whole.is_touching(),
             was_overpowered = touch.whole.is_overpowered != 0;
  touch_.feel(touch, {{step.seen.positions,
                       set_points_ ? ConstSpan(zeros_) : predictor_.motion().velocities},
                      step.state.newest(),
                      step.elapsed,
                      step.arm->nominal().gravity * touch.whole.undeclared_mass,
                      status.alarm.raised != 0 || status.left_promise != 0,
                      step.condition().is_at(Limit::kRange)});
  if (touch.whole.is_overpowered != 0 && !was_overpowered) status.left_promise = 1;
  // A loop that rings against an obstacle says nothing of the free one.
  if (!was_touching) whole.untouched = whole.supervisor;
  if (touch.whole.gives_way()) touch.whole.has_given_way = 1;
  if (!touch.whole.is_touching() && std::exchange(touch.whole.has_given_way, 0.0) != 0)
    whole.supervisor = whole.untouched;
  for (size_t j = 0; j < touches_.size(); ++j) {
    const ForceObserver& observer = touch.observers[j];
    touches_[j] = touch.whole.is_touching() ? observer.force() : 0;
  }
}

// A touch may be quicker than its estimate.
void ServoParts::watch_error(const Step& step, size_t j, double error, double visible,
                             double heard) const {
  constexpr double kStrained = 0.6;
  Touch::Whole& touch = step.inner.whole().touch;
  if (std::abs(error) > kStrained * visible) touch_.take_strain(touch);
  if (!Supervisor::has_left_promise(error, visible,
                                    step.state.joints[j].noise.deviations().position, heard))
    return;
  (touch.is_touching() ? touch.was_outrun : step.state.status.left_promise) = 1;
  if (!touch.is_touching()) return;
  if (set_points_) return step.inner.set_points()[j].promise.tube.cover(std::abs(error));
  // With room to spare, or an error that creeps would outrun it again at every update.
  const double widening = 2 * std::max(std::abs(error) - visible, 0.0) + visible / 4;
  step.inner.promises()[j].width += widening;
  for (size_t k = 0; k <= CommandQueue(step.state).delay(); ++k) {
    double& promise = step.state.acting_in(k)[j].promise;
    if (promise >= 0) promise += widening;
  }
}

}  // namespace surestep
