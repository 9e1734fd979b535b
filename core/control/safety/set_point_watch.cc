#include "core/control/safety/set_point_watch.h"

namespace surestep {
namespace {

constexpr double kProvingTime = 0.3;

}  // namespace

bool SetPointWatch::has_followed(const Memory& memory) {
  return memory.following_time >= kProvingTime;
}

StopCause SetPointWatch::check(Memory& memory, const Joint& joint, double elapsed) {
  constexpr double kNear = 0.1, kFar = 0.25, kBehind = 0.02;
  constexpr double kLongestLag = 0.2, kPatience = 0.3;  // seconds
  // A soft servo is far off under a weight that is a little wrong.
  const double beyond = std::abs(joint.error) - kLongestLag * std::abs(joint.wanted_speed) -
                        std::min(joint.reach / 2, joint.unit);
  if (!has_followed(memory)) {
    memory.following_time = beyond < kNear * joint.unit ? memory.following_time + elapsed : 0;
    if (beyond > kFar * joint.unit) return StopCause::kOverload;
  }
  if (!joint.is_still) memory.still_set_point = joint.set_point;
  const bool is_unanswered = std::abs(joint.set_point - memory.still_set_point) > joint.dead_band;
  memory.unanswered_time = is_unanswered ? memory.unanswered_time + elapsed : 0;
  const double headway = joint.set_point > joint.position ? joint.speed : -joint.speed;
  const bool presses = joint.is_clipped && std::abs(joint.error) > kBehind * joint.unit &&
                       headway < kRestSpeed * joint.unit;
  memory.pressing_time = std::max(0.0, memory.pressing_time + (presses ? elapsed : -elapsed / 2));
  return memory.unanswered_time > kPatience ? StopCause::kFrozen
         : memory.pressing_time > kPatience ? StopCause::kOverload
                                            : StopCause::kNone;
}

// A push gives one swing, and a loop that is slower than the fit found it gives many.
bool SetPointWatch::swings(Memory& memory, const Joint& joint, double elapsed) {
  constexpr double kMemoryTime = 2, kEnough = 2, kSlowestSwing = 0.6;
  memory.swings *= memory.swings > 1e-3 ? kMemoryTime / (kMemoryTime + elapsed) : 0;
  memory.side_age += elapsed;
  if (std::abs(joint.error) < joint.promise || joint.error * memory.side > 0) return false;
  memory.swings += memory.side_age < kSlowestSwing ? 1 : 0;
  memory.side = joint.error;
  memory.side_age = 0;
  return memory.swings > kEnough;
}

// White noise has twenty times its variance in its third difference.
void SetPointWatch::estimate_noise(Memory& memory, NoiseEstimate& noise, double error,
                                   double elapsed) {
  constexpr double kMemoryTime = 3, kMostGrowth = 25, kFaint = 1e-10, kSettled = 20;
  double difference = error;
  for (double& before : memory.errors) difference -= std::exchange(before, difference);
  if (++memory.readings <= static_cast<double>(memory.errors.size())) return;
  const double weight = std::max(1 / ++noise.count, elapsed / (elapsed + kMemoryTime));
  const double most =
      noise.count > kSettled ? kMostGrowth * noise.position_variance + kFaint : kInfinity;
  noise.position_variance +=
      weight * (std::min(square(difference) / 20, most) + 1e-100 - noise.position_variance);
}

}  // namespace surestep
