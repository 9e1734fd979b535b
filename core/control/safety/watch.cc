#include "core/control/safety/watch.h"

#include <algorithm>

#include "core/base/loops.h"

namespace surestep {
namespace {

constexpr double kSmoothingTime = 0.002, kSwingMemory = 0.7;  // seconds
constexpr double kEnoughSwings = 2;                           // force limits

}  // namespace

Watch::Watch(const ServoDesign& design)
    : period_(design.plant.period),
      bandwidth_(design.tuning.bandwidth),
      delay_(design.tuning.known_delay),
      smoothing_(period_ / (period_ + kSmoothingTime)),
      kept_swings_(std::exp(-period_ / std::max(kSwingMemory, 50 * period_))),
      has_rate_limit_(!design.task.force_rate_limit.empty()),
      scales_(force_scales(design.plant)) {
  for (const Link& link : design.plant.nominal->links) units_.push_back(unit_of(link));
}

bool Watch::has_left_promise(const ArmMotion& seen, std::span<const Command> acting,
                             PerJoint<&JointMemory::noise> noise,
                             std::span<const JointResponse> heard) {
  constexpr double kDeviations = 5;
  for (size_t j = 0; j < acting.size(); ++j) {
    const double beyond =
        std::abs(seen.positions[j] - acting[j].reference.position) - acting[j].promise;
    if (acting[j].promise < 0 || !(beyond > 0)) continue;
    double known = kInfinity;
    if (!heard.empty()) known = heard[j].position_noise;
    if (beyond >
        noise_allowance(kDeviations, noise[j].deviations().position, known, acting[j].promise))
      return true;
  }
  return false;
}

Stop Watch::check_loop(std::span<Memory> state, const Loop& loop) const {
  Stop stop;
  for (size_t j = 0; j < state.size(); ++j) {
    if (is_overloaded(state[j], loop, j)) stop = {StopCause::kOverload, j};
    if (loop.is_fitted && reverses(state[j], loop, j)) stop = {StopCause::kOscillation, j};
    if (loop.is_fitted && bolts(loop, j)) stop = {StopCause::kOscillation, j};
    if (oscillates(state[j], loop, j)) stop = {StopCause::kOscillation, j};
    if (is_unanswered(state[j], loop, j)) stop = {StopCause::kFrozen, j};
  }
  return stop;
}

bool Watch::is_wary(std::span<const Memory> state) {
  return std::ranges::any_of(state,
                             [](const Memory& memory) { return memory.unanswered_time > 0; });
}

bool Watch::forgive_ringing(std::span<Memory> state, const Stop& found) {
  const auto rings = [](const Memory& memory) { return memory.swings > kEnoughSwings / 4; };
  if (found ? found.cause != StopCause::kOscillation : std::ranges::none_of(state, rings))
    return false;
  for (Memory& memory : state)
    memory.swings = memory.reversals = memory.lobe = memory.last_lobe = 0;
  return true;
}

// A load or a push leaves an unexplained force of one sign. A drive that is behind its commands
// leaves one that turns round with them, which shows long before a slow swing has ended.
bool Watch::reverses(Memory& memory, const Loop& loop, size_t joint) const {
  constexpr double kFrictions = 1.5, kDeviations = 4, kLeast = 0.02, kEnough = 0.2,
                   kDoubtedTime = 0.1;
  // The bound and the estimate of the noise both grow in an oscillation, which must not hide it.
  constexpr double kMost = 0.08;
  const size_t count = scales_.size();
  const ConstSpan inertias = loop.arm.inertia().subspan(joint * count, count);
  const double weight = smoothing_ / 2;
  memory.unexplained +=
      weight * (quick_dot(loop.surprises, inertias) - memory.unexplained) + 1e-100;
  memory.reversals = memory.reversals > 1e-3 ? kept_swings_ * memory.reversals : 0;
  memory.doubted_time = std::max(0.0, memory.doubted_time - period_);
  if (memory.doubted_time == 0) memory.lobe = memory.last_lobe = 0;
  if (std::abs(memory.unexplained) <= kLeast * scales_[joint]) return false;
  double beyond = std::abs(memory.unexplained) -
                  kFrictions * loop.arm.static_friction(joint, loop.sent[joint].force) -
                  std::min(inertias[joint] * loop.sent[joint].model_bound, kMost * scales_[joint]) -
                  kLeast * scales_[joint];
  if (beyond <= 0) return false;
  double noise = 0;
  for (size_t k = 0; k < count; ++k) noise += square(inertias[k]) * loop.noise[k].white_variance;
  beyond = beyond / scales_[joint] -
           std::min(kDeviations * weight * std::sqrt(noise) / (period_ * scales_[joint]), kMost);
  if (beyond <= 0) return false;
  memory.doubted_time = std::max(kDoubtedTime, 5 * period_);
  if (memory.lobe * memory.unexplained < 0) {
    memory.reversals += std::min(std::abs(memory.lobe), memory.last_lobe);
    memory.last_lobe = std::abs(std::exchange(memory.lobe, 0.0));
  }
  memory.lobe = std::copysign(std::max(std::abs(memory.lobe), beyond), memory.unexplained);
  return memory.reversals + std::min(std::abs(memory.lobe), memory.last_lobe) > kEnough;
}

// Quick swings of the feedback force add up by their size. A push gives two, so it takes three of
// the whole force, or many smaller ones, that are larger than noise and friction make.
bool Watch::oscillates(Memory& memory, const Loop& loop, size_t joint) const {
  constexpr double kLeastSwing = 0.1, kMostNoise = 0.3, kNoiseDeviations = 6, kGrowth = 1.2;
  constexpr double kSlowestSwing = 0.2;  // seconds
  constexpr double kFar = 0.05;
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
  const double size = std::min(std::abs(memory.extreme - memory.turn) / scale, 1.0);
  // A force may swing as it likes while the joint does what the fit expects, unless it swings the
  // joint far about behind its rate limit.
  const bool counts =
      !loop.is_fitted || memory.doubted_time > 0 ||
      (has_rate_limit_ && std::abs(loop.law.errors()[joint]) > kFar * units_[joint]);
  const bool is_quick =
      counts && memory.turn_age < std::max(kSlowestSwing, 10 * (period_ + delay_));
  // One that outgrows the swing before it counts double.
  const double weight = memory.last_swing > 0 && size > kGrowth * memory.last_swing ? 2 : 1;
  memory.swings += is_quick ? weight * std::max(0.0, size - least) : 0;
  memory.last_swing = is_quick ? size : 0;
  memory.turn = std::exchange(memory.extreme, memory.feedback);
  memory.turn_age = std::exchange(memory.extreme_age, 0.0);
  memory.heading = back > 0 ? -1 : 1;
  return memory.swings > kEnoughSwings;
}

// An unstable loop need not swing, nor reach a force limit that is far above its needs.
bool Watch::bolts(const Loop& loop, size_t joint) const {
  constexpr double kFar = 0.3, kFast = 1;
  const double error = loop.law.errors()[joint];
  if (std::abs(error) < kFar * units_[joint] || loop.drive.is_clipped(joint)) return false;
  const double outward = error > 0 ? loop.velocities[joint] : -loop.velocities[joint];
  return outward > kFast * units_[joint] + std::abs(loop.sent[joint].reference.velocity);
}

// At its limit, a joint may lag a reference that is too fast for it. It must not stall or be driven
// away against its force while it is far off, nor make no headway for long.
bool Watch::is_overloaded(Memory& memory, const Loop& loop, size_t joint) const {
  constexpr double kFar = 0.2, kBehind = 0.02, kShortest = 0.08, kLongest = 2, kEarlier = 0.03;
  const double error = loop.law.errors()[joint], velocity = loop.velocities[joint];
  const double gained = velocity - memory.earlier_velocity;
  memory.earlier_velocity += std::min(period_ * (1 / kEarlier), 1.0) * gained + 1e-100;
  const double force = loop.law.forces()[joint], creep = kRestSpeed * units_[joint];
  const double headway = force > 0 ? velocity : -velocity;
  const bool presses =
      loop.drive.is_clipped(joint) && std::abs(error) > kBehind * units_[joint] && headway < creep;
  memory.pressing_time = std::max(0.0, memory.pressing_time + (presses ? period_ : -period_));
  memory.losing_time =
      presses && (headway > -creep || force * gained < 0) ? memory.losing_time + period_ : 0;
  return memory.pressing_time > kLongest ||
         (memory.losing_time > kShortest + delay_ && std::abs(error) > kFar * units_[joint]);
}

// Friction can swallow a change of twice its static level, and no more.
bool Watch::is_unanswered(Memory& memory, const Loop& loop, size_t joint) const {
  constexpr double kFrictions = 2.5, kUnforeseen = 0.05, kUnknownFriction = 0.3, kAnswerTime = 0.03;
  const double force = loop.law.feedback()[joint] + loop.drive.surpluses()[joint];
  if (loop.sensors[joint].still_time == 0) memory.still_force = force;
  const double swallowed = kFrictions * loop.arm.static_friction(joint, loop.sent[joint].force) +
                           (loop.is_fitted ? kUnforeseen : kUnknownFriction) * scales_[joint];
  memory.unanswered_time =
      std::abs(force - memory.still_force) > swallowed ? memory.unanswered_time + period_ : 0;
  return memory.unanswered_time > kAnswerTime + period_ + delay_;
}

}  // namespace surestep
