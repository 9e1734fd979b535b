#include "core/control/safety/supervisor.h"

#include <algorithm>

#include "core/control/tuning/loop_tuning.h"

namespace surestep {
namespace {

constexpr double kQuiet = 0.25, kRinging = 1, kViolent = 12,
                 kUnbearable = 60;  // of RingDetector::ringing

}  // namespace

// A position servo answers about ten times later than a force does, and may be pressing with all
// its force long before it is far off.
Supervisor::Supervisor(const ServoDesign& design) : has_servos_(design.sends_set_points()) {
  const double late = design.plant.period + design.tuning.known_delay;
  answer_time_ = has_servos_ ? 0.3 : 0.03 + late;
  slowest_swing_ = std::max(has_servos_ ? 0.6 : 0.25, 10 * late);
  longest_pressing_ = has_servos_ ? answer_time_ : 2;
  for (const Link& link : design.plant.nominal->links) units_.push_back(unit_of(link));
}

Mode Supervisor::mode_of(const Evidence& evidence) {
  return evidence.is_stopped     ? Mode::kStopped
         : evidence.is_blind     ? Mode::kBlind
         : !evidence.is_fitted   ? Mode::kUnfitted
         : evidence.is_alarmed   ? Mode::kAlarmed
         : evidence.has_premises ? Mode::kPromising
                                 : Mode::kUnsure;
}

// The noise's estimate grows with the very force that is to be noticed. So where the excitation has
// heard the noise, it counts for at most twice that. A wide promise has room for the noise, and is
// withdrawn before the noise can hide that it was left.
bool Supervisor::has_left_promise(double error, double visible, double noise, double heard) {
  constexpr double kDeviations = 4;
  const double hidden = kDeviations * std::min(noise, 2 * heard);
  return std::abs(error) > visible + std::max(hidden - visible / 2, -hidden);
}

// A gap delays what a link's encoder sees, so the loop needs more damping for its stiffness.
bool Supervisor::calm_rattle(Memory& memory, bool may_rattle, double elapsed) {
  constexpr double kRecoveryTime = 60, kDeepCut = 0.85;  // the former in seconds
  memory.gain_cut = memory.gain_cut > 1e-3 ? memory.gain_cut / (1 + elapsed / kRecoveryTime) : 0;
  if (!may_rattle || memory.gain_cut > kDeepCut || memory.ring.ringing < kQuiet ||
      memory.ring.ringing > kViolent / 4)
    return false;
  memory.gain_cut = (1 + memory.gain_cut) / 2;
  memory.ring.forgive();
  return true;
}

// At its limit, a joint may lag a reference that is too fast for it. It must not stall or be driven
// away against its force while it is far off, nor make no headway for long.
bool Supervisor::is_overloaded(Memory& memory, const Joint& joint, double unit,
                               double elapsed) const {
  constexpr double kFar = 0.2, kBehind = 0.02;       // rad
  constexpr double kEarlier = 0.03, kLosing = 0.05;  // seconds; the latter beyond the answer's time
  const double gained = joint.velocity - memory.earlier_velocity, creep = kRestSpeed * unit;
  memory.earlier_velocity += std::min(elapsed / kEarlier, 1.0) * gained + 1e-100;
  const double headway = joint.pushing > 0 ? joint.velocity : -joint.velocity;
  const bool presses =
      joint.is_clipped && std::abs(joint.error) > kBehind * unit && headway < creep;
  memory.pressing_time = std::max(0.0, memory.pressing_time + (presses ? elapsed : -elapsed / 2));
  memory.losing_time = presses && (headway > -creep || joint.pushing * gained < 0)
                           ? memory.losing_time + elapsed
                           : 0;
  return memory.pressing_time > longest_pressing_ ||
         (memory.losing_time > answer_time_ + kLosing && std::abs(joint.error) > kFar * unit);
}

Stop Supervisor::watch(const State& state, size_t index, const Joint& joint, double elapsed) const {
  Memory& memory = state.joints[index];
  constexpr double kFar = 0.15, kFast = 1;  // rad, and rad/s
  const double unit = units_[index];
  memory.ring.take_feedback(joint.swinging, joint.harmless, slowest_swing_, elapsed);
  memory.ring.listen(joint.swinging, joint.loudest, elapsed);
  memory.ring.take_innovation(joint.excess, elapsed);
  if (calm_rattle(memory, joint.may_rattle, elapsed)) state.whole.quiet_time = 0;
  if (!joint.is_still) memory.still_command = joint.command;
  memory.unanswered_time = std::abs(joint.command - memory.still_command) > joint.slack
                               ? memory.unanswered_time + elapsed
                               : 0;
  if (memory.unanswered_time > answer_time_) return {StopCause::kFrozen, index};
  if (is_overloaded(memory, joint, unit, elapsed)) return {StopCause::kOverload, index};
  // An unstable loop need not swing quickly, nor reach a force limit that is far above its needs.
  // A position servo's own loop is stable.
  const double distance = has_servos_ ? 0 : std::abs(joint.error) / (kFar * unit),
               outward = (joint.error > 0 ? 1 : -1) * joint.velocity;
  // Gains that have just been softened may let a joint fall behind, but not quickly.
  if (distance > (state.whole.has_rung != 0 ? 1 : 2) && !joint.is_clipped &&
      outward > kFast * unit + std::abs(joint.wanted_velocity))
    return {StopCause::kOscillation, index};
  memory.farthest =
      std::max(std::abs(joint.error) / unit, memory.farthest / (1 + elapsed / slowest_swing_)) +
      1e-100;
  return {};
}

void Supervisor::give_up_levels(Whole& whole, double ringing, bool is_wide, double softest) const {
  constexpr double kMostSoftenings = 5;
  // A swing that is still wide a while after a softening has no time to try a fit's levels one by
  // one.
  const bool persists = whole.has_fit != 0 && whole.has_rung != 0 && is_wide &&
                        whole.since_softened > slowest_swing_ / 3;
  const double steps = persists ? kGentleLevel : std::floor(1 + std::log2(ringing / kRinging));
  // A level that was only tried is not tried again. A fit's stiffest counts on a loop that is as it
  // was measured, which one that rang twice is not.
  if (whole.has_fit != 0 && !has_servos_ && whole.has_rung == 0 &&
      (whole.level < whole.first_level || whole.softenings > 0))
    whole.stiffest = std::min(whole.level + 1, std::max(whole.first_level, 1.0));
  whole.level =
      std::min({softest, std::max<double>(kGentleLevel, whole.level + 1), whole.level + steps});
  // One ring may take several steps.
  if (whole.has_rung == 0) whole.softenings = std::min(whole.softenings + 1, kMostSoftenings);
  whole.has_rung = 1;
  whole.since_softened = 0;
}

void Supervisor::take_level_back(Whole& whole) const {
  constexpr double kFirstQuietTime = 0.5, kGrowth = 4;  // the first in seconds
  if (whole.level <= whole.stiffest ||
      whole.quiet_time <= kFirstQuietTime * std::pow(kGrowth, whole.softenings))
    return;
  --whole.level;
  whole.quiet_time = 0;
}

Stop Supervisor::soften(const State& state, size_t levels, double elapsed, bool is_smooth) const {
  constexpr double kRattle = 0.01, kWide = 0.025;  // rad
  Whole& whole = state.whole;
  const auto loudest = std::ranges::max_element(
      state.joints, {}, [](const Memory& memory) { return memory.ring.ringing; });
  const double ringing = loudest->ring.ringing, softest = static_cast<double>(levels - 1);
  if (whole.quiet_time > 2 * slowest_swing_) whole.has_rung = 0;
  whole.quiet_time = ringing > kQuiet ? 0 : whole.quiet_time + elapsed;
  whole.since_softened += elapsed;
  const bool is_wide = std::ranges::max(state.joints, {}, &Memory::farthest).farthest > kWide;
  // A gear rings on for a moment after the loop has ceased to drive it, and may rattle in its gap.
  const bool rings_on = whole.level >= kGentleLevel && whole.has_rung != 0 &&
                        whole.since_softened < slowest_swing_ / 3 && !is_wide;
  // The levels beyond the gentle one are for such a rattle. A wide swing has no time for them.
  const bool can_soften =
      whole.level < (is_wide ? std::min<double>(softest, kGentleLevel) : softest);
  if (!rings_on && !can_soften && !has_servos_ &&
      ringing > (loudest->farthest > kRattle ? kViolent : kUnbearable))
    return {StopCause::kOscillation, static_cast<size_t>(loudest - state.joints.begin())};
  const bool softens =
      !rings_on && can_soften && ringing > (whole.level < kGentleLevel ? kRinging : kViolent / 2);
  if (softens) give_up_levels(whole, ringing, is_wide, softest);
  if (softens || rings_on) {
    for (Memory& memory : state.joints) memory.ring.forgive();
  } else if (is_smooth) {
    take_level_back(whole);
  }
  return {};
}

bool Supervisor::has_softened(const State& state) {
  return state.whole.softenings > 0 ||
         std::ranges::any_of(state.joints, [](const Memory& own) { return own.gain_cut > 0; });
}

bool Supervisor::is_wary(std::span<const Memory> joints) {
  return std::ranges::any_of(joints,
                             [](const Memory& memory) { return memory.unanswered_time > 0; });
}

}  // namespace surestep
