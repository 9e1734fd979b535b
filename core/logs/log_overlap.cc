#include <algorithm>

#include "core/learning/model/servo_windows.h"
#include "core/logs/log_check.h"

namespace surestep {
namespace {

// Another run of the same motion comes near in position, but never has the same forces to four
// digits.
bool is_same_window(std::span<const Window> one, std::span<const Window> other) {
  constexpr double kAlike = 1e-4;
  double difference = 0, size = 0;
  for (size_t j = 0; j < one.size(); ++j) {
    difference += square(one[j].force - other[j].force);
    size += square(one[j].force);
  }
  return difference < square(kAlike) * size;
}

// Where the arm is about as in the middle of the sample.
std::vector<WindowPlace> places_near(std::span<const Window> sample,
                                     const std::vector<Recording>& recordings,
                                     const Mending& mending, double length) {
  constexpr size_t kMostPlaces = 200;
  constexpr double kNear = 0.002, kNearTime = 0.015;
  std::vector<WindowPlace> places;
  for (size_t r = 0; r < recordings.size(); ++r) {
    const auto steps = static_cast<size_t>(window_steps(recordings[r].period, length));
    for (size_t s = 0; s < recordings[r].stretches.size(); ++s) {
      const Matrix& positions = recordings[r].stretches[s].positions;
      for (size_t row = 0; row + steps < positions.rows() && places.size() < kMostPlaces; ++row) {
        bool is_near = true;
        for (size_t j = 0; is_near && j < sample.size(); ++j) {
          const double position =
              mending.mended_position(positions(row + steps / 2, mending.order[j]), j);
          is_near = std::abs(position - sample[j].position) <
                    kNear + kNearTime * std::abs(sample[j].velocity) +
                        square(length) / 20 * std::abs(sample[j].acceleration);
        }
        if (is_near) places.push_back({r, s, row, length});
      }
    }
  }
  return places;
}

}  // namespace

bool has_learned_from(const ResidualFit& fit, const std::vector<Recording>& recordings,
                      const Mending& mending) {
  // With one joint, a force is met by chance now and then.
  const size_t enough = fit.nominal.size() > 1 ? 3 : std::max<size_t>(3, fit.samples.rows() / 5);
  const double length =
      fit.nominal.has_servos()
          ? window_time_of(fit.nominal, recordings.front().period)
          : kWindowTime *
                std::clamp(std::round(fit.spread / WindowShape(recordings.front().period).spread()),
                           1.0, 4.0);
  size_t found = 0;
  for (size_t row = 0; row < fit.samples.rows() && found < enough; ++row) {
    const std::span<const Window> sample = fit.sample(row);
    if (std::ranges::none_of(
            sample, [](const Window& window) { return window.least_speed() > kRestSpeed; }))
      continue;
    const ResidualFit near = samples_at(
        recordings, places_near(sample, recordings, mending, length), fit.nominal, mending);
    bool is_there = false;
    for (size_t k = 0; k < near.samples.rows(); ++k)
      is_there |= is_same_window(sample, near.sample(k));
    found += is_there ? 1 : 0;
  }
  return found >= enough;
}

}  // namespace surestep
