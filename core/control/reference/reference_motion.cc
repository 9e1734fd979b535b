#include "core/control/reference/reference_motion.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {
namespace {

constexpr double kMostSteps = 64;  // of a tracker in one update

}  // namespace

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
      rooms_(limits_.size()),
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

FollowerLimits ReferenceMotion::limits_at(const Moment& now, size_t joint) const {
  FollowerLimits limits = limits_[joint];
  limits.period = now.elapsed;
  if (now.is_cautious) limits.acceleration = cautious_accelerations_[joint];
  return limits;
}

// Without positions in `asked`, the last target stands.
void ReferenceMotion::follow(Follower& follower, const Moment& now, const Asked& asked,
                             size_t joint) const {
  constexpr double kOverrun = 0.1;  // past the range, so that the governor does the braking
  const FollowerLimits limits = limits_at(now, joint);
  const bool is_given = !asked.positions.empty();
  const bool complete = is_given ? !asked.velocities.empty() : follower.was_complete != 0;
  Motion target = is_given    ? Motion{asked.positions[joint]}
                  : now.fresh ? Motion{now.seen.positions[joint]}
                              : follower.latest();
  const double overrun = kOverrun * units_[joint];
  const double within =
      std::clamp(target.position, limits.range.low - overrun, limits.range.high + overrun);
  if (within != target.position) {
    target.position = within;
  } else if (complete && is_given) {
    target.velocity = asked.velocities[joint];
    if (!asked.accelerations.empty()) {
      target.acceleration = asked.accelerations[joint];
    } else if (!now.fresh && follower.was_complete != 0) {
      const double rate = (target.velocity - follower.speed) / (follower.age + now.elapsed);
      // A step in the velocity is a jump, for the follower to smooth. Between held values a wrong
      // guess runs on for longer.
      const double most = (follower.age > 0 ? 1 : 2) * limits.acceleration;
      target.acceleration = std::abs(rate) < most ? rate : 0;
    }
  }
  now.fresh     ? follower.start(limits, target, complete)
  : has_servos_ ? follow_in_steps(follower, limits, target, complete)
                : follower.advance(limits, target, complete);
}

// A servo follows far faster than set points may come, and a follower is only as quick as its
// steps. It is given the new value for the whole of the period that has passed. A whole motion is
// given as it was at each step, unless it is held between its values.
void ReferenceMotion::follow_in_steps(Follower& follower, FollowerLimits limits,
                                      const Motion& target, bool complete) const {
  constexpr double kLongestStep = 0.004;
  const double whole = limits.period,
               steps = std::clamp(std::ceil(whole / kLongestStep - 1e-6), 1.0, kMostSteps);
  limits.period = whole / steps;
  if (!complete) limits.lead = limits.period - std::min(whole, Follower::kUnnoticedLag);
  const bool is_held = follower.was_complete != 0 &&
                       (follower.age > follower.unheard || target.position == follower.asked);
  for (size_t left = as_count(steps); left-- > 0;) {
    follower.advance(limits,
                     !complete || left == 0 ? target
                     : is_held              ? follower.latest()
                               : extrapolated(target, -limits.period * static_cast<double>(left)),
                     complete);
  }
}

// The trackers are made for steps of a period, so they go through those that were lost one by one.
bool ReferenceMotion::move(const State& state, const ServoDesign& design, const Moment& whole,
                           const Asked& asked) {
  const bool usable =
      is_usable(asked.positions) && is_usable(asked.velocities) && is_usable(asked.accelerations);
  const Goal goal(design, state.clock.phase() < Phase::kTrack, state.clock.seed);
  const double steps = whole.elapsed < 1.5 * design.plant.period
                           ? 1
                           : std::min(std::round(whole.elapsed / design.plant.period), kMostSteps);
  Moment now = whole;
  now.elapsed /= steps;
  for (size_t left = as_count(steps); left-- > 0;) {
    for (size_t j = 0; j < motions_.size(); ++j) {
      if (left > 0) state.followers[j].excuse_silence(now.elapsed);
      follow(state.followers[j], now, usable && left == 0 ? asked : Asked{}, j);
    }
    if (now.fresh) start(state, goal, now);
    approach(state, goal,
             state.clock.time + limits_.front().lead - static_cast<double>(left) * now.elapsed);
    for (size_t j = 0; j < now.offsets.size(); ++j) {
      const double speed = now.offset_speeds[j];
      motions_[j] = motions_[j] +
                    Motion{now.offsets[j] - static_cast<double>(left) * now.elapsed * speed, speed};
    }
    for (size_t j = 0; j < now.shifts.size(); ++j)
      motions_[j] =
          motions_[j] + extrapolated(now.shifts[j], -static_cast<double>(left) * now.elapsed);
    govern(state, design, now, goal.follows_set_point() && state.followers[0].was_complete != 0);
  }
  return usable;
}

// A goal that moves off is caught up with over the whole approach. Any other speed would carry the
// reference far away in that time, so it is braked by itself.
void ReferenceMotion::start(const State& state, const Goal& goal, const Moment& now) {
  // A quintic that fades a speed v over a time T travels 0.198·v·T, and peaks at 3.94·v/T.
  constexpr double kTravel = 0.198, kPeak = 3.94;
  const double lead = limits_.front().lead, time = state.clock.time + lead;
  const auto share_of = [](double speed, double whole) {
    return std::clamp(speed, std::min(whole, 0.0), std::max(whole, 0.0));
  };
  for (size_t j = 0; j < motions_.size(); ++j) {
    const Motion& followed = state.followers[j].output;
    const double asked = goal.follows_set_point() ? followed.velocity : 0,
                 seen = now.seen.velocities[j];
    const double kept = share_of(seen, asked + goal.at(j, followed.position, time).velocity);
    set_point_[j] = followed.position;
    positions_[j] = now.seen.positions[j] + lead * seen;
    velocities_[j] = kept - asked;
    Memory& memory = state.joints[j];
    memory.lacking_speed = share_of(kept, asked) - asked;
    memory.surplus_speed = seen - kept;
    const double surplus = std::abs(memory.surplus_speed);
    memory.braking_time =
        std::min(goal.approach_time(), std::max(kSlack * units_[j] / (kTravel * surplus),
                                                kPeak * surplus / cautious_accelerations_[j]));
    memory.is_hemmed = 0;
  }
  ReferenceBlend(goal, state.blend, time).start(positions_, velocities_, set_point_);
}

// The blend holds the set point with which it began, and the follower adds what came since. A
// target that comes towards the start would push the blend's offset out beyond it, but for the hem.
void ReferenceMotion::approach(const State& state, const Goal& goal, double time) {
  const ReferenceBlend blend(goal, state.blend, time);
  blend.follow({});
  const double age = time - state.blend.start;
  for (size_t j = 0; j < motions_.size(); ++j) {
    Memory& memory = state.joints[j];
    motions_[j] = blend.at(j);
    rooms_[j] = {};
    if (age < memory.braking_time)
      motions_[j] = motions_[j] + fading({0, memory.surplus_speed}, memory.braking_time, age);
    if (!goal.follows_set_point()) continue;
    const Follower& follower = state.followers[j];
    const Motion followed = follower.output + Motion{-state.blend.set_point[j]};
    motions_[j] = motions_[j] + followed;
    // The hem has corners, which the governor rounds.
    if (std::exchange(memory.is_hemmed, 0.0) != 0) memory.governor.is_cut = 1;
    if (age >= goal.approach_time()) continue;
    const Motion origin{state.blend.offsets[3 * j]},
        offset = fading({origin.position, memory.lacking_speed}, goal.approach_time(), age);
    const double slack = kSlack * units_[j];
    for (const double side : {1.0, -1.0}) {
      if (side * offset.position <= slack) continue;
      const bool has_passed = side * (followed.position - origin.position) > 0;
      const Motion hem = (has_passed ? followed : origin) + Motion{side * slack};
      // The governor brakes for it in time, unless the target is bound for beyond it.
      const double end =
          std::max(side * (state.blend.set_point[j] + origin.position), side * follower.asked) +
          slack;
      if (goal.is_set_point(j) &&
          (!has_passed || std::abs(follower.asked - follower.output.position) > slack))
        (side > 0 ? rooms_[j].high : rooms_[j].low) = side * end;
      if (side * (followed.position + offset.position - hem.position) <= 0) continue;
      motions_[j] = motions_[j] + hem + (followed + offset) * -1;
      memory.governor.is_cut = memory.is_hemmed = 1;
    }
  }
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
    Governor& governor = state.joints[j].governor;
    double& margin = state.joints[j].margin;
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
    const Interval range{limits.range.low + margin, limits.range.high - margin};
    limits.range = {std::clamp(rooms_[j].low, range.low, range.high),
                    std::clamp(rooms_[j].high, range.low, range.high)};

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
    const bool is_outside = asked.position > range.high || asked.position < range.low;
    if (limit == Limit::kNone || condition.is_at(Limit::kRange) ||
        (limit == Limit::kRange && (!is_outside || exciting)))
      continue;
    condition.limit = static_cast<int>(limit);
    condition.limit_joint = static_cast<double>(j);
  }
}

}  // namespace surestep
