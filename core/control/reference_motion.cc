#include "core/control/reference_motion.h"

#include <algorithm>

namespace surestep {
namespace {

std::vector<FollowerLimits> follower_limits(const ServoDesign& design) {
  // The share of the force leaves the rest for gravity, the other joints and feedback.
  constexpr double kForceShare = 0.25, kHighestAcceleration = 20;
  const NominalModel& model = *design.plant.nominal;
  const ModelScales scales(model);
  std::vector<FollowerLimits> limits;
  for (size_t j = 0; j < model.size(); ++j) {
    const Joint& joint = design.plant.joints[j];
    const double most = std::min(-joint.input_range.low, joint.input_range.high);
    const double force = kForceShare * (most > 0 ? most * std::abs(joint.gear) : scales.force[j]);
    const double damping = std::max(model.links[j].damping[0], 0.0);
    limits.push_back(
        {std::min(design.task.speed_limit[j], 2 * force / damping),
         std::min(kHighestAcceleration * unit_of(model.links[j]), force / scales.inertia[j]),
         joint.range, design.plant.period,
         static_cast<double>(design.delay_periods()) * design.plant.period,
         design.paces_jumps ? design.tuning.approach_time : 0});
  }
  return limits;
}

}  // namespace

ReferenceMotion::ReferenceMotion(const ServoDesign& design)
    : limits_(follower_limits(design)),
      motions_(limits_.size()),
      positions_(limits_.size()),
      velocities_(positions_),
      set_point_(positions_) {}

Motion ReferenceMotion::target_of(const Follower& follower, const Asked& asked, size_t joint,
                                  bool fresh) const {
  if (asked.velocities.empty()) return {asked.positions[joint]};
  Motion target{asked.positions[joint], asked.velocities[joint]};
  if (!asked.accelerations.empty()) {
    target.acceleration = asked.accelerations[joint];
  } else if (!fresh && follower.was_complete != 0) {
    const Motion& last = follower.last_goal;
    const double before = last.velocity - limits_[joint].lead * last.acceleration;
    const double rate = (target.velocity - before) / limits_[joint].period;
    // A step in the velocity is a jump, for the follower to smooth.
    target.acceleration = std::abs(rate) < 2 * limits_[joint].acceleration ? rate : 0;
  }
  return target;
}

bool ReferenceMotion::move(const State& state, const ServoDesign& design, const ArmMotion& seen,
                           const Asked& asked, bool fresh) {
  const size_t count = motions_.size();
  const bool usable =
      is_usable(asked.positions) && is_usable(asked.velocities) && is_usable(asked.accelerations);
  const bool complete = usable && !asked.velocities.empty();
  const Goal goal(design, state.clock.phase() < Phase::kTrack, state.clock.seed);
  const double lead = limits_.front().lead;
  for (size_t j = 0; j < count; ++j) {
    Follower& follower = state.followers[j];
    const Motion target = usable  ? target_of(follower, asked, j, fresh)
                          : fresh ? Motion{seen.positions[j]}
                                  : Motion{follower.asked};
    fresh ? follower.start(limits_[j], target, complete)
          : follower.advance(limits_[j], target, complete);
  }
  // The blend holds the set point with which it began, and the follower adds what came since.
  const ReferenceBlend blend(goal, state.blend, state.clock.time + lead);
  const auto followed = [&](size_t j) {
    if (!goal.follows_set_point()) return Motion{};
    return state.followers[j].output + Motion{-state.blend.set_point[j]};
  };
  if (fresh) {
    for (size_t j = 0; j < count; ++j) {
      set_point_[j] = state.followers[j].output.position;
      positions_[j] = seen.positions[j] + lead * seen.velocities[j];
      velocities_[j] = seen.velocities[j] - followed(j).velocity;
    }
    blend.start(positions_, velocities_, set_point_);
  }
  blend.follow({});
  for (size_t j = 0; j < count; ++j) motions_[j] = blend.at(j) + followed(j);
  return usable;
}

}  // namespace surestep
