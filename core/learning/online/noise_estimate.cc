#include "core/learning/noise_estimate.h"

#include <algorithm>

namespace surestep {
namespace {

constexpr double kNoiseMemory = 2;      // seconds
constexpr double kDriftTime = 0.05;     // about the slowest of the loop's time constants
constexpr double kWeightOfKnown = 100;  // periods

double kept_share(double period) { return std::max(0.0, 1 - period / kDriftTime); }

}  // namespace

void NoiseEstimate::start(const SensorNoise& known) {
  *this = {};
  count = kWeightOfKnown;
  white_variance = square(known.velocity);
  drift_squares = position_variance = square(known.position);
}

void NoiseEstimate::add(double period, double position_gap, double velocity_step,
                        double expected_step) {
  const double weight = std::max(1 / ++count, std::min(period / kNoiseMemory, 0.1));
  const auto average = [&](double& mean, double value) {
    mean += weight * (value + 1e-100 - mean);
  };
  // A second difference of white noise has six times its variance, and drops a steady model error.
  const double surprise = velocity_step - expected_step;
  average(white_variance, square(surprise - last_surprise) / 6);
  last_surprise = surprise;

  drift = kept_share(period) * drift + position_gap + 1e-50;
  speed_change = kept_share(period) * speed_change + velocity_step + 1e-50;
  average(drift_squares, square(drift));
  average(drift_products, drift * speed_change);
  average(speed_squares, square(speed_change));
  // Up to half a period's lag is how the plant moves within a period, and no noise.
  const double lag = std::clamp(drift_products / speed_squares, -period / 2, 0.0);
  position_variance =
      std::max(0.0, drift_squares - 2 * lag * drift_products + square(lag) * speed_squares);
}

SensorNoise NoiseEstimate::deviations() const {
  return {std::sqrt(position_variance), std::sqrt(white_variance)};
}

double NoiseEstimate::equivalent_velocity_noise(double period) const {
  return std::sqrt(std::max(white_variance,
                            position_variance * (1 - square(kept_share(period))) / square(period)));
}

}  // namespace surestep
