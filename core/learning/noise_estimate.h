#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

// One joint's sensor noise, from its measurements alone.
//
// The velocity's white part shows in its steps. Noise that is not white, and a filter's lag, show
// as a drift between the position and the integrated velocity over the loop's own time.
struct NoiseEstimate {
  void start(const SensorNoise& known);
  // Of one period: how far the position moved beyond period · velocity, and the velocity's change
  // with the part of it that was expected.
  void add(double period, double position_gap, double velocity_step, double expected_step);

  SensorNoise deviations() const;
  // The white noise that would move the loop as much as the velocity's own does.
  double equivalent_velocity_noise(double period) const;

  double count, last_surprise, white_variance;
  double drift, speed_change;  // leaky sums
  double drift_squares, drift_products, speed_squares;
  double position_variance;
};

}  // namespace surestep
