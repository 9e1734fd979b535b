#include "core/control/contact/force_observer.h"

#include <algorithm>
#include <cmath>

#include "core/base/statistics.h"

namespace surestep {

void ForceObserver::take(double unexplained, double elapsed, bool is_free) {
  constexpr double kStageTime = 0.005, kNoiseTime = 1;
  for (double& stage : stages)
    unexplained = stage += lag_share(elapsed, kStageTime) * (unexplained - stage) + 1e-100;
  if (!is_free) return;
  noise_age = std::min(noise_age + elapsed, kNoiseTime);
  noise_variance +=
      std::min(elapsed / noise_age, 1.0) * (square(stages[1] - stages[2]) - noise_variance) +
      1e-100;
}

double ForceObserver::noise() const {
  constexpr double kDeviations = 4;
  return kDeviations * std::sqrt(noise_variance);
}

// Each stage is as far behind a ramp as the next.
double ForceObserver::lag_error() const { return 2 * std::abs(stages[1] - stages[2]); }

}  // namespace surestep
