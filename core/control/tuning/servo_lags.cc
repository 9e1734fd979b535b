#include "core/control/tuning/servo_lags.h"

#include <algorithm>

#include "core/base/random.h"

namespace surestep {

void ServoLags::add_known_delay(double time) {
  second_lag += time * (lag + time / 2);
  for (double* own : {&lag, &quick_lag, &delay}) *own += time;
  fading_time = std::max(fading_time, 2 * quick_lag);
}

// A delay L ahead of a first-order lag τ makes lag = τ + L, and second_lag = τL + L²/2. Inertia
// adds to the latter, so the L that is found from the two is never too short.
ServoLags servo_lags(const Link& nominal, const Link& believed, double inertia_believed,
                     double force_scale, double hold) {
  constexpr double kLeastDampingRatio = 0.03, kMostGainError = 2;
  const double stiffness = nominal.servo.stiffness;
  const double added = believed.armature - nominal.armature;
  const double inertia = std::max(force_scale * (inertia_believed - added), 1e-12);
  ServoLags lags{};
  lags.lag = std::max(nominal.servo.damping + believed.damping[0], 0.0) / stiffness;
  lags.second_lag = std::max(inertia + added, inertia / 2) / stiffness;
  // A delay damps nothing, so the model's own damping counts here.
  const double rate = std::sqrt(stiffness / inertia);
  const double damping =
      std::min(force_scale * (nominal.servo.damping + nominal.damping[0]), stiffness * lags.lag);
  const double ratio = std::max(damping / (2 * inertia * rate), kLeastDampingRatio);
  // A coarse encoder hides the second lag, so only an overdamped servo is believed to have a slow
  // one.
  const double overdamped = 2 * std::sqrt(std::max(square(ratio) - 1, 0.0)) / rate;
  lags.slow_lag = std::min(std::sqrt(std::max(square(lags.lag) - 2 * lags.second_lag, 0.0)),
                           kMostGainError * overdamped);
  lags.quick_lag = std::max(
      {lags.lag - lags.slow_lag, hold / 2, lags.slow_lag > 0 ? 0 : std::sqrt(2 * lags.second_lag)});
  lags.delay =
      std::clamp(lags.lag - damping / stiffness / kMostGainError, hold / 2, lags.quick_lag);
  lags.overshoot = ratio < 1 ? 1 + std::exp(-kTwoPi / 2 * ratio / std::sqrt(1 - square(ratio))) : 1;
  lags.ripple =
      std::min({hold / (4 * lags.slow_lag + 1e-12), square(hold * rate) / 16, lags.overshoot});
  lags.fading_time = std::max(2 * lags.quick_lag, 1 / (ratio * rate));
  lags.rate = rate;
  lags.damping_ratio = ratio;
  return lags;
}

}  // namespace surestep
