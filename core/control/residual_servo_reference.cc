// The residual servo's reference, which runs ahead of the measurements by the known delay.
#include <algorithm>

#include "core/control/residual_servo.h"

namespace surestep {

Motion ResidualServo::target_of(const Step& step, const Asked& asked, size_t joint) const {
  const Follower& follower = step.state.joints[joint].follower;
  if (asked.velocities.empty()) return {asked.positions[joint]};
  Motion target{asked.positions[joint], asked.velocities[joint]};
  if (!asked.accelerations.empty()) {
    target.acceleration = asked.accelerations[joint];
  } else if (!step.fresh && follower.was_complete != 0) {
    const Motion& last = follower.last_goal;
    const double before = last.velocity - limits_[joint].lead * last.acceleration;
    const double rate = (target.velocity - before) / design_.plant.period;
    // A step in the velocity is a jump, for the follower to smooth.
    target.acceleration = std::abs(rate) < 2 * limits_[joint].acceleration ? rate : 0;
  }
  return target;
}

void ResidualServo::move_reference(const Step& step, const Asked& asked) {
  const RunClock& clock = step.shared.clock;
  const size_t count = command_.size();
  const bool usable =
      is_usable(asked.positions) && is_usable(asked.velocities) && is_usable(asked.accelerations);
  const bool complete = usable && !asked.velocities.empty();
  step.shared.readout.fault = usable ? 0 : 1;
  const Goal goal(design_, clock.phase() < Phase::kTrack, clock.seed);
  const double lead = limits_.front().lead;
  for (size_t j = 0; j < count; ++j) {
    Follower& follower = step.state.joints[j].follower;
    const Motion target = usable       ? target_of(step, asked, j)
                          : step.fresh ? Motion{step.positions[j]}
                                       : Motion{follower.asked};
    step.fresh ? follower.start(limits_[j], target, complete)
               : follower.advance(limits_[j], target, complete);
  }
  // The blend holds the set point with which it began, and the follower adds what came since.
  const ReferenceBlend blend(goal, step.shared.blend, clock.time + lead);
  const auto followed = [&](size_t j) {
    if (!goal.follows_set_point()) return Motion{};
    return step.state.joints[j].follower.output + Motion{-step.shared.blend.set_point[j]};
  };
  if (step.fresh) {
    for (size_t j = 0; j < count; ++j) {
      scratch_[j] = step.state.joints[j].follower.output.position;
      positions_[j] = step.positions[j] + lead * step.velocities[j];
      velocities_[j] = step.velocities[j] - followed(j).velocity;
    }
    blend.start(positions_, velocities_, scratch_);
  }
  blend.follow({});
  for (size_t j = 0; j < count; ++j) references_[j] = blend.at(j) + followed(j);
  if (step.fresh) start_commands(step);
}

// Until the first new command acts, the reference coasts. The commands move up once more.
void ResidualServo::start_commands(const Step& step) {
  const ResidualState& state = step.state;
  for (size_t j = 0; j < command_.size(); ++j) {
    state.joints[j].integral = state.joints[j].expected = 0;
    for (size_t k = 0; k <= delay_; ++k) {
      Command& command = state.acting_in(k)[j];
      const double time = (static_cast<double>(k) - 1) * design_.plant.period;
      command = {{step.positions[j] + time * step.velocities[j], step.velocities[j]},
                 kNoPromise,
                 command.force,
                 step.velocities[j],
                 0,
                 0,
                 0,
                 0,
                 0,
                 0};
    }
  }
  state.status.promising = state.status.left_promise = 0;
}

}  // namespace surestep
