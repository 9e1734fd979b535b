#include "core/control/promise/servo_tube.h"

#include <algorithm>
#include <numeric>

namespace surestep {
namespace {

double sum_of_shares(const std::array<double, kCauses>& shares) {
  return std::accumulate(shares.begin(), shares.end(), 0.0);
}

}  // namespace

void ServoTube::advance(const JointAnswer& answer, const Period& period) {
  const double factor = period.widening * answer.overshoot * answer.softness;
  const auto filtered = [&](double before, double bound, double feedback) {
    const double kept = std::exp(-period.length * (1 + feedback) / (answer.slow_lag + 1e-12));
    return std::lerp(factor * bound / (1 + feedback), before, kept) + 1e-100;
  };
  // Friction damps the swing that it starts.
  const double gain = period.feedback, friction = answer.friction / answer.overshoot;
  const double before = sum_of_shares(shares), stuck = shares[kStiction];
  shares[kModel] = filtered(shares[kModel], answer.swinging_model(), gain);
  most_stiction = filtered(most_stiction, friction, gain);
  shares[kStiction] = 0;
  shares[kSaturation] = filtered(shares[kSaturation], period.shortfall, gain);
  shares[kMotion] =
      std::max(filtered(shares[kMotion], 0, gain),
               shares[kMotion] * (1 - period.settling_rate * period.length / (1 + gain))) +
      answer.overshoot * period.jump;
  // The set point compensates the lag to second order, and misses what the acceleration has
  // changed by in the meantime.
  late_acceleration +=
      (period.acceleration - late_acceleration) * period.length / (period.length + answer.delay) +
      1e-100;
  const double missed =
      answer.second_lag * unsteadiness(period.acceleration) * (1 + period.length / answer.delay) +
      period.coupled;
  shares[kDelay] = filtered(shares[kDelay], missed, gain);
  disturbance = factor * (answer.swinging_model() + friction + missed + period.shortfall);
  // A joint that friction holds keeps its error, and falls behind only as its reference moves on.
  const double kept_error = std::min(period.error, before);
  held_error = std::min(std::max(answer.holding > 0 ? held_error : 0, kept_error) + period.travel,
                        sum_of_shares(shares) + most_stiction);
  shares[kStiction] = std::min(
      most_stiction, std::max(held_error - sum_of_shares(shares),
                              filtered(stuck, friction - answer.holding / answer.overshoot, gain)));
  at_highest_gain = filtered(at_highest_gain, answer.swinging_model() + missed + period.shortfall,
                             period.highest_feedback);
  const double least_stiction =
      std::min(shares[kStiction], most_stiction * (1 + gain) / (1 + period.highest_feedback));

  const double fading = period.length / (period.length + answer.fading_time);
  const auto hold_peak = [&](double& held, double value) {
    held = std::max(value, std::lerp(held, value, fading));
  };
  hold_peak(half_width, sum_of_shares(shares));
  hold_peak(narrowest, at_highest_gain + least_stiction + shares[kMotion]);
}

void ServoTube::cover(double error) {
  shares[kMotion] += std::max(0.0, error - (sum_of_shares(shares) - shares[kModel]));
  half_width = std::max(half_width, sum_of_shares(shares));
}

std::array<double, kCauses> ServoTube::parts() const {
  std::array<double, kCauses> all = shares;
  const double scale = half_width / sum_of_shares(shares);
  for (double& part : all) part *= scale;
  return all;
}

}  // namespace surestep
