// What the supervisor is told of an update, where joints are sent forces.
#include <algorithm>

#include "core/base/loops.h"
#include "core/control/update/servo_step.h"

namespace surestep {

void ServoParts::watch_promise(const Step& step) const {
  const ResidualStatus& status = step.state.status;
  for (size_t j = 0; step.fitted && status.alarm.raised == 0 && j < pose_.size(); ++j) {
    const Command& acting = step.state.acting_in(0)[j];
    const double error = step.seen.positions[j] - acting.reference.position,
                 visible = acting.promise - step.inner.promises()[j].link_offset;
    if (acting.promise < 0 || std::abs(error) <= visible / 2) continue;
    double heard = kInfinity;
    if (!step.tuning->responses.empty()) heard = step.tuning->findings[j].position_noise;
    watch_error(step, j, error, visible, heard);
  }
}

// The bound and the estimate of the noise both grow in an oscillation, which must not hide it.
double ServoParts::unexplained_excess(const Step& step, size_t j) const {
  constexpr double kSmoothingTime = 0.005;       // seconds
  constexpr double kLeast = 0.02, kMost = 0.08;  // of the force limit
  constexpr double kNear = 0.003, kGaps = 4;     // rad, and gaps
  constexpr double kFrictions = 1.5, kDeviations = 4;
  const size_t count = pose_.size();
  const ConstSpan inertias = step.arm->inertia().subspan(j * count, count);
  const Command& sent = step.state.newest()[j];
  const double period = design_.plant.period, scale = drive_.scale(j),
               weight = lag_share(period, kSmoothingTime);
  double& force = step.inner.supervisor().joints[j].unexplained;
  force += weight * (quick_dot(inertias, predictor_.innovations()) - force) + 1e-100;
  double excess = std::abs(force) - kLeast * scale;
  // An encoder that crosses a gap feigns a large force too, and is never far off.
  if (excess <= 0 || std::abs(demand_.errors[j]) < kNear * unit_of(step.arm->nominal().links[j]) +
                                                       kGaps * step.tuning->levels.front().gaps[j])
    return 0;
  double noise = 0;
  for (size_t k = 0; k < count; ++k)
    noise += square(inertias[k]) * step.state.joints[k].noise.white_variance;
  excess -= kFrictions * step.arm->static_friction(j, sent.force) +
            std::min(inertias[j] * sent.model_bound, kMost * scale) +
            std::min(kDeviations * weight * std::sqrt(noise) / period, kMost * scale);
  return std::copysign(std::max(excess, 0.0), force) / scale;
}

void ServoParts::watch_loop(const Step& step) const {
  // Of the force limit. Cogging and friction swing the feedback by less than the first.
  constexpr double kHarmless = 0.1, kSmoothStep = 0.02, kMostNoise = 0.3, kLoudest = 0.025,
                   kNoiseDeviations = 6;
  // Friction can swallow a change of twice its static level, and no more.
  constexpr double kFrictions = 2.5, kUnforeseen = 0.05, kUnknownFriction = 0.3;
  const Supervisor::State state = step.inner.supervisor();
  const ArmLoop* stiffer = step.loop != step.tuning->levels.data() ? step.loop - 1 : nullptr;
  const bool is_touching = step.inner.whole().touch.is_touching();
  bool is_smooth = true;
  const size_t count = pose_.size();
  for (size_t j = 0; j < count; ++j) {
    const Command& sent = step.state.newest()[j];
    const JointMemory& joint = step.state.joints[j];
    const JointLoop& loop = step.loop->joints[j];
    const double scale = drive_.scale(j), inertia = step.arm->inertia()[j * count + j];
    // A fit's gains have been chosen for its noise.
    const double noise = step.fitted ? 0
                                     : inertia * (loop.bandwidth + sent.gain) *
                                           loop.observer.given_velocity *
                                           std::sqrt(joint.noise.white_variance);
    // A reference that jumps makes the feedback swing, and the tube knows of that.
    const double jumps =
        design_.takes_steps() && step.state.status.promising != 0
            ? inertia * loop.bandwidth * sent.gain * joint.tube.shares[kMotion].error
            : 0;
    if (stiffer != nullptr) {
      const double gain = stiffer->joints[j].gain_max, share = std::min(loop.rotor / inertia, 1.0);
      const double added = stiffer->joints[j].mixed_feedback(gain, share).stiffness -
                           loop.mixed_feedback(loop.gain_max, share).stiffness;
      is_smooth &= inertia * added * std::abs(demand_.errors[j]) < kSmoothStep * scale;
    }
    const double given = demand_.feedback[j] + drive_.surpluses()[j];
    step.stop(supervisor_.watch(
        state, j,
        {.error = demand_.errors[j],
         .velocity = step.seen.velocities[j],
         .wanted_velocity = sent.reference.velocity,
         .swinging = drive_.is_clipped(j) ? state.joints[j].ring.last : demand_.feedback[j],
         .harmless = std::clamp(kNoiseDeviations * noise, kHarmless * scale, kMostNoise * scale) +
                     2 * jumps,
         .loudest = step.fitted ? kLoudest * scale + jumps : kInfinity,
         .excess = step.fitted && !is_touching ? unexplained_excess(step, j) : 0,
         .command = given,
         .slack = kFrictions * step.arm->static_friction(j, sent.force) +
                  (step.fitted ? kUnforeseen : kUnknownFriction) * scale +
                  (is_touching ? std::abs(touch_.explained(j)) : 0),
         .pushing = demand_.forces[j],
         .is_clipped = drive_.is_clipped(j),
         .is_still = step.inner.sensors()[j].still_time > 0,
         .may_rattle = step.fitted && !is_touching && step.loop->gaps[j] > 0 &&
                       loop.rotor > inertia / 2 && loop.gain_min < loop.gain_max},
        design_.plant.period));
  }
  step.stop(supervisor_.soften(state, step.tuning->levels.size(), design_.plant.period, is_smooth));
}

}  // namespace surestep
