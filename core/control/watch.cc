#include "core/control/watch.h"

#include <algorithm>

namespace surestep {
namespace {

constexpr double kSmoothingTime = 0.002, kSwingMemory = 0.7;  // seconds

}  // namespace

Watch::Watch(const ServoDesign& design)
    : period_(design.plant.period),
      bandwidth_(design.tuning.bandwidth),
      delay_(design.tuning.known_delay),
      smoothing_(period_ / (period_ + kSmoothingTime)),
      kept_swings_(std::exp(-period_ / std::max(kSwingMemory, 50 * period_))),
      scales_(force_scales(design.plant)) {
  for (const Link& link : design.plant.nominal->links) units_.push_back(unit_of(link));
}

bool Watch::has_left_promise(const ArmMotion& seen, std::span<const Command> acting,
                             PerJoint<&JointMemory::noise> noise) {
  constexpr double kDeviations = 5;
  for (size_t j = 0; j < acting.size(); ++j) {
    const double beyond =
        std::abs(seen.positions[j] - acting[j].reference.position) - acting[j].promise;
    if (acting[j].promise >= 0 && beyond > 0 &&
        beyond > kDeviations * noise[j].deviations().position)
      return true;
  }
  return false;
}

Stop Watch::check_loop(std::span<Memory> state, const Loop& loop) const {
  Stop stop;
  for (size_t j = 0; j < state.size(); ++j) {
    if (is_overloaded(state[j], loop, j)) stop = {StopCause::kOverload, j};
    if (oscillates(state[j], loop, j)) stop = {StopCause::kOscillation, j};
    if (is_unanswered(state[j], loop, j)) stop = {StopCause::kFrozen, j};
  }
  return stop;
}

bool Watch::is_wary(std::span<const Memory> state) {
  return std::ranges::any_of(state,
                             [](const Memory& memory) { return memory.unanswered_time > 0; });
}

// Quick swings of the feedback force add up by their size. A push gives two, so it takes three of
// the whole force, or many smaller ones, that are larger than noise and friction make.
bool Watch::oscillates(Memory& memory, const Loop& loop, size_t joint) const {
  constexpr double kLeastSwing = 0.1, kMostNoise = 0.5, kNoiseDeviations = 6, kEnough = 2.2;
  constexpr double kSlowestSwing = 0.2;  // seconds
  const double scale = scales_[joint];
  memory.feedback += smoothing_ * (loop.law.feedback()[joint] - memory.feedback);
  memory.swings = memory.swings > 1e-3 ? kept_swings_ * memory.swings : 0;
  memory.extreme_age += period_;
  memory.turn_age += period_;
  const double back = memory.extreme - memory.feedback;
  if (memory.heading * back < 0) {
    memory.extreme = memory.feedback;
    memory.extreme_age = 0;
  }
  if (memory.heading * back < 0 || std::abs(back) < kLeastSwing * scale) return false;
  const double jitter = loop.arm.inertia()[joint * scales_.size() + joint] *
                        (bandwidth_ + loop.sent[joint].gain) *
                        loop.noise[joint].deviations().velocity;
  const double least = std::clamp(kNoiseDeviations * jitter / scale, kLeastSwing, kMostNoise);
  if (std::abs(back) < least * scale) return false;
  if (memory.turn_age < std::max(kSlowestSwing, 10 * (period_ + delay_)))
    memory.swings +=
        std::max(0.0, std::min(std::abs(memory.extreme - memory.turn) / scale, 1.0) - least);
  memory.turn = std::exchange(memory.extreme, memory.feedback);
  memory.turn_age = std::exchange(memory.extreme_age, 0.0);
  memory.heading = back > 0 ? -1 : 1;
  return memory.swings > kEnough;
}

// At its limit, a joint may lag a reference that is too fast for it. It must not be driven far away
// against its force, nor press one way for long.
bool Watch::is_overloaded(Memory& memory, const Loop& loop, size_t joint) const {
  constexpr double kFar = 0.2, kBehind = 0.02, kShortest = 0.05, kLongest = 2, kEarlier = 0.03;
  const double error = loop.law.errors()[joint], velocity = loop.velocities[joint];
  const double gained = velocity - memory.earlier_velocity;
  memory.earlier_velocity += std::min(period_ * (1 / kEarlier), 1.0) * gained + 1e-100;
  if (!loop.drive.is_clipped(joint) || std::abs(error) < kBehind * units_[joint]) {
    memory.pressing_time -= std::clamp(memory.pressing_time, -period_, period_);
    memory.losing_time = 0;
    return false;
  }
  memory.pressing_time =
      (memory.pressing_time * error > 0 ? memory.pressing_time : 0) + std::copysign(period_, error);
  const double force = loop.law.forces()[joint];
  memory.losing_time =
      force * velocity < 0 && force * gained < 0 ? memory.losing_time + period_ : 0;
  return std::abs(memory.pressing_time) > kLongest ||
         (memory.losing_time > kShortest && std::abs(error) > kFar * units_[joint]);
}

// Friction can swallow a change of twice its static level, and no more.
bool Watch::is_unanswered(Memory& memory, const Loop& loop, size_t joint) const {
  constexpr double kFrictions = 2.5, kUnforeseen = 0.05, kUnknownFriction = 0.3, kAnswerTime = 0.03;
  const double force = loop.law.feedback()[joint] + loop.drive.surpluses()[joint];
  if (loop.sensors[joint].still_time == 0) memory.still_force = force;
  const double swallowed = kFrictions * loop.arm.static_friction(joint) +
                           (loop.is_fitted ? kUnforeseen : kUnknownFriction) * scales_[joint];
  memory.unanswered_time =
      std::abs(force - memory.still_force) > swallowed ? memory.unanswered_time + period_ : 0;
  return memory.unanswered_time > kAnswerTime + period_ + delay_;
}

}  // namespace surestep
