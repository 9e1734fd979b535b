#include "core/control/safety/ring_detector.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/statistics.h"

namespace surestep {

void RingDetector::take_feedback(double feedback, double harmless, double slowest, double elapsed) {
  constexpr double kSmoothingTime = 0.002;  // seconds
  constexpr double kMemory = 3;             // of the slowest swings
  constexpr double kDying = 0.7;            // over one cycle, which is a damping ratio of 0.06
  constexpr double kLargest = 10;           // harmless swings
  smoothed += lag_share(elapsed, kSmoothingTime) * (feedback - smoothed) + 1e-100;
  ringing = ringing > 1e-3 ? ringing / (1 + elapsed / (kMemory * slowest)) : 0;
  extreme_age += elapsed;
  turn_age += elapsed;
  if (turn_age > 2 * slowest) sizes = {};
  if (heading == 0) heading = 1;
  const double back = extreme - smoothed;
  if (heading * back < 0) {
    extreme = smoothed;
    extreme_age = 0;
  }
  if (heading * back < 0 || std::abs(back) < harmless) return;
  const bool is_quick = turn_age - extreme_age < slowest;
  sizes = {is_quick ? std::min(std::abs(extreme - turn) / harmless, kLargest) : 0, sizes[0],
           sizes[1]};
  if (!is_quick) sizes = {};
  if (sizes[0] > kDying * sizes[2]) ringing += std::max(std::ranges::min(sizes) - 1, 0.0);
  turn = std::exchange(extreme, smoothed);
  turn_age = std::exchange(extreme_age, 0.0);
  heading = back > 0 ? -1 : 1;
}

void RingDetector::listen(double feedback, double loudest, double elapsed) {
  constexpr double kListeningTime = 0.2, kMostRinging = 1.5;
  const double step = std::min(std::abs(feedback - std::exchange(last, feedback)) / loudest, 2.0);
  jitter += lag_share(elapsed, kListeningTime) * (step * step - jitter) + 1e-100;
  if (jitter > 1) ringing = std::max(ringing, kMostRinging);
}

void RingDetector::take_innovation(double excess, double elapsed) {
  constexpr double kLongestPause = 0.1;  // seconds
  constexpr double kWeight = 240;        // so that a twentieth of the limit each way is violent
  lobe_age = excess != 0 ? 0 : lobe_age + elapsed;
  if (lobe_age > std::max(kLongestPause, 5 * elapsed)) lobe = last_lobe = 0;
  if (lobe * excess < 0) last_lobe = std::abs(std::exchange(lobe, 0.0));
  if (std::abs(excess) <= std::abs(lobe)) return;
  ringing +=
      kWeight * (std::min(std::abs(excess), last_lobe) - std::min(std::abs(lobe), last_lobe));
  lobe = excess;
}

void RingDetector::forgive() {
  ringing = jitter = last_lobe = 0;
  sizes = {};
}

}  // namespace surestep
