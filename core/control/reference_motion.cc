#include "core/control/reference_motion.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {

std::vector<FollowerLimits> follower_limits(const ServoDesign& design) {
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
         joint.range, design.plant.period, design.rounded_delay(),
         design.paces_jumps ? design.tuning.approach_time : 0});
  }
  return limits;
}

ReferenceMotion::ReferenceMotion(const ServoDesign& design)
    : limits_(follower_limits(design)),
      has_servos_(design.sends_set_points()),
      motions_(limits_.size()),
      positions_(limits_.size()),
      velocities_(positions_),
      set_point_(positions_) {
  for (const Link& link : design.plant.nominal->links) units_.push_back(unit_of(link));
  // A jump builds its acceleration up in about 20 ms, and may use half of the force's rate for
  // that.
  constexpr double kBuildingTime = 0.01;
  const Vector rates = cautious_rates(design),
               inertias = ModelScales(*design.plant.nominal).inertia;
  for (size_t j = 0; j < rates.size(); ++j) {
    cautious_accelerations_.push_back(
        std::min(limits_[j].acceleration, kBuildingTime * rates[j] / inertias[j]));
    if (!design.task.force_rate_limit.empty()) limits_[j].acceleration = cautious_accelerations_[j];
  }
}

// Without positions in `asked`, the last target stands.
void ReferenceMotion::follow(Follower& follower, const Moment& now, const Asked& asked,
                             size_t joint) const {
  constexpr double kOverrun = 0.1;  // past the range, so that the governor does the braking
  FollowerLimits limits = limits_[joint];
  limits.period = now.elapsed;
  if (now.is_cautious) limits.acceleration = cautious_accelerations_[joint];
  const bool complete = !asked.velocities.empty();
  Motion target{!asked.positions.empty() ? asked.positions[joint]
                : now.fresh              ? now.seen.positions[joint]
                                         : follower.asked};
  const double overrun = kOverrun * units_[joint];
  const double within =
      std::clamp(target.position, limits.range.low - overrun, limits.range.high + overrun);
  if (within != target.position) {
    target.position = within;
  } else if (complete) {
    target.velocity = asked.velocities[joint];
    if (!asked.accelerations.empty()) {
      target.acceleration = asked.accelerations[joint];
    } else if (!now.fresh && follower.was_complete != 0) {
      const Motion& last = follower.last_goal;
      const double rate =
          (target.velocity - last.velocity + limits.lead * last.acceleration) / now.elapsed;
      // A step in the velocity is a jump, for the follower to smooth.
      target.acceleration = std::abs(rate) < 2 * limits.acceleration ? rate : 0;
    }
  }
  now.fresh     ? follower.start(limits, target, complete)
  : has_servos_ ? follow_in_steps(follower, limits, target, complete)
                : follower.advance(limits, target, complete);
}

// A servo follows far faster than set points may come, and a follower is only as quick as its
// steps. It is given the new value for the whole of the period that has passed.
void ReferenceMotion::follow_in_steps(Follower& follower, FollowerLimits limits,
                                      const Motion& target, bool complete) const {
  constexpr double kLongestStep = 0.004, kMostSteps = 64;
  const double whole = limits.period,
               steps = std::clamp(std::ceil(whole / kLongestStep - 1e-6), 1.0, kMostSteps);
  limits.period = whole / steps;
  if (!complete) limits.lead = limits.period - std::min(whole, Follower::kUnnoticedLag);
  for (size_t left = as_count(steps); left-- > 0;) {
    follower.advance(
        limits,
        complete ? extrapolated(target, -limits.period * static_cast<double>(left)) : target,
        complete);
  }
}

bool ReferenceMotion::move(const State& state, const ServoDesign& design, const Moment& now,
                           const Asked& asked) {
  const size_t count = motions_.size();
  const bool usable =
      is_usable(asked.positions) && is_usable(asked.velocities) && is_usable(asked.accelerations);
  const Goal goal(design, state.clock.phase() < Phase::kTrack, state.clock.seed);
  const double lead = limits_.front().lead;
  for (size_t j = 0; j < count; ++j) follow(state.followers[j], now, usable ? asked : Asked{}, j);
  // The blend holds the set point with which it began, and the follower adds what came since.
  const ReferenceBlend blend(goal, state.blend, state.clock.time + lead);
  const auto followed = [&](size_t j) {
    if (!goal.follows_set_point()) return Motion{};
    return state.followers[j].output + Motion{-state.blend.set_point[j]};
  };
  if (now.fresh) {
    for (size_t j = 0; j < count; ++j) {
      set_point_[j] = state.followers[j].output.position;
      positions_[j] = now.seen.positions[j] + lead * now.seen.velocities[j];
      velocities_[j] = now.seen.velocities[j] - followed(j).velocity;
    }
    blend.start(positions_, velocities_, set_point_);
  }
  blend.follow({});
  for (size_t j = 0; j < count; ++j) motions_[j] = blend.at(j) + followed(j);
  govern(state, design, now, goal.follows_set_point() && !asked.velocities.empty());
  return usable;
}

void ReferenceMotion::govern(const State& state, const ServoDesign& design, const Moment& now,
                             bool complete) {
  // The arm is a little faster than its reference at times, and more so before there is a fit.
  constexpr double kSpeedShare = 0.99, kExcitingSpeedShare = 0.9;
  constexpr double kPromises = 1.1, kMarginTime = 10, kMarginSpeed = 0.1, kWidestMargin = 0.25;
  const bool exciting = state.clock.phase() < Phase::kTrack;
  Condition& condition = state.condition;
  condition.limit = condition.is_off_target = 0;
  for (size_t j = 0; j < motions_.size(); ++j) {
    auto& [governor, margin] = state.joints[j];
    FollowerLimits limits = limits_[j];
    limits.period = now.elapsed;
    const bool is_open =
        !exciting && (design.takes_steps() || (complete && !design.is_speed_given));
    limits.speed =
        (exciting ? kExcitingSpeedShare : kSpeedShare) *
        (is_open ? design.plant.nominal->links[j].speed_limit : design.task.speed_limit[j]);
    // The margin follows the promise's peaks, and slowly, so that the reference can come to rest.
    const double promise = now.last[j].promise;
    const double wanted = promise > 0             ? kPromises * promise
                          : learns(design.method) ? design.task.tolerance_of(j)
                                                  : 0;
    margin = std::min({std::max(wanted, margin * (1 - now.elapsed * (1 / kMarginTime))),
                       margin + kMarginSpeed * units_[j] * now.elapsed,
                       kWidestMargin * limits.range.width()});
    limits.range = {limits.range.low + margin, limits.range.high - margin};

    const Motion asked = motions_[j];
    if (now.fresh && design.takes_steps() && std::isinf(limits.speed)) {
      governor.start({std::clamp(asked.position, limits.range.low, limits.range.high),
                      asked.velocity, asked.acceleration},
                     asked);
    } else if (now.fresh) {
      const double velocity = now.seen.velocities[j];
      governor.start({now.seen.positions[j] + limits.lead * velocity, velocity,
                      now.last[j].reference.acceleration},
                     asked);
    }
    const Limit limit =
        now.fresh ? governor.govern(limits, asked) : governor.advance(limits, asked);
    motions_[j] = governor.output;
    if (std::abs(governor.offset.position) > 1e-9) condition.is_off_target = 1;
    // Braking for a target just inside the range is nothing to tell of.
    const bool is_outside = asked.position > limits.range.high || asked.position < limits.range.low;
    if (limit == Limit::kNone || condition.is_at(Limit::kRange) ||
        (limit == Limit::kRange && (!is_outside || exciting)))
      continue;
    condition.limit = static_cast<int>(limit);
    condition.limit_joint = static_cast<double>(j);
  }
}

}  // namespace surestep
