#include "core/control/safety/set_point_watch.h"

namespace surestep {
namespace {

constexpr double kProvingTime = 0.3;

}  // namespace

bool SetPointWatch::has_followed(const Memory& memory) {
  return memory.following_time >= kProvingTime;
}

bool SetPointWatch::fails_to_follow(Memory& memory, double error, double wanted_speed, double reach,
                                    double unit, double elapsed) {
  constexpr double kNear = 0.1, kFar = 0.25;
  constexpr double kLongestLag = 0.2;  // seconds
  if (has_followed(memory)) return false;
  // A soft servo is far off under a weight that is a little wrong.
  const double beyond =
      std::abs(error) - kLongestLag * std::abs(wanted_speed) - std::min(reach / 2, unit);
  memory.following_time = beyond < kNear * unit ? memory.following_time + elapsed : 0;
  return beyond > kFar * unit;
}

bool SetPointWatch::has_leapt(Memory& memory, double error, double allowed) {
  constexpr double kCalm = 0.3, kConfirmations = 2;
  const double step = error - memory.errors[0];
  if (memory.readings <= static_cast<double>(memory.errors.size())) {
    memory.leap = 0;
  } else if (memory.leap != 0) {
    if (std::abs(step) > kCalm * std::abs(memory.leap)) memory.leap = 0;
    return memory.leap != 0 && ++memory.since_leap >= kConfirmations;
  } else if (std::abs(step) > allowed && std::abs(memory.errors[1]) < kCalm * std::abs(step)) {
    memory.leap = step;
    memory.since_leap = 0;
  }
  return false;
}

// White noise has twenty times its variance in its third difference.
void SetPointWatch::estimate_noise(Memory& memory, NoiseEstimate& noise, double error,
                                   double elapsed) {
  constexpr double kMemoryTime = 3, kMostGrowth = 25, kFaint = 1e-10, kSettled = 20;
  double difference = error;
  for (double& before : memory.errors) difference -= std::exchange(before, difference);
  if (++memory.readings <= static_cast<double>(memory.errors.size())) return;
  const double weight = std::max(1 / ++noise.count, lag_share(elapsed, kMemoryTime));
  const double most =
      noise.count > kSettled ? kMostGrowth * noise.position_variance + kFaint : kInfinity;
  noise.position_variance +=
      weight * (std::min(square(difference) / 20, most) + 1e-100 - noise.position_variance);
}

}  // namespace surestep
