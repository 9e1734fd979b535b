#include "core/control/tube.h"

#include <algorithm>
#include <cmath>

#include "core/base/statistics.h"

namespace surestep {
namespace {

constexpr double kNoiseDeviations = 4.5;

// What one cause adds in a period: T·(1 + λT)·d, and ω.
struct Push {
  double sliding, position;
};

// Inlined and unrolled, the pushes stay in registers.
[[gnu::always_inline]] inline std::array<Push, kCauses> pushes_of(const LoopConstants& loop,
                                                                  const Disturbance& d) {
  const double period = loop.period, scale = period * (1 + loop.bandwidth * period);
  const double bound = d.model + d.stiction;
  std::array<Push, kCauses> pushes{};
  pushes[kModel] = {scale * d.model, 0};
  pushes[kStiction] = {scale * d.stiction, 0};
  // An error in velocity has moved the joint on by the time that a command can answer it.
  pushes[kDelay] = {0, square(period) * loop.delay * bound};
  pushes[kSaturation] = {scale * d.saturation, 0};
  // The law is exact for semi-implicit Euler. Any other plant moves up to T²a/2 less in a period.
  // With a delay, that only takes from the push above.
  pushes[kMotion] = {
      (1 + loop.bandwidth * period) * d.reference_speed_jump,
      d.reference_jump + square(period) / 2 * (d.acceleration + (loop.delay > 0 ? 0 : bound))};
  return pushes;
}

// `fading` is 1 / (1 + λT).
[[gnu::always_inline]] inline void advance_share(Tube::Share& share, const LoopConstants& loop,
                                                 double gain, double fading, const Push& push) {
  const double period = loop.period;
  share.sliding =
      std::abs(1 - period * gain) * share.sliding + push.sliding + loop.bandwidth * push.position;
  share.error = (share.error + period * share.sliding + push.position) * fading;
  // Arithmetic on denormals is many times slower.
  if (share.sliding + share.error < 1e-100) share = {};
}

[[gnu::always_inline]] inline Push sum_of(const std::array<Push, kCauses>& pushes) {
  Push sum{};
#pragma GCC unroll 6
  for (const Push& push : pushes) sum = {sum.sliding + push.sliding, sum.position + push.position};
  return sum;
}

}  // namespace

const Names& cause_names() {
  static const Names names{"model", "stiction", "noise", "delay", "saturation", "motion"};
  return names;
}

void Tube::start(const LoopConstants& loop, double error, double error_rate, double position_noise,
                 double velocity_noise) {
  *this = {};
  const double place =
      kNoiseDeviations * (position_noise + loop.delay * loop.period * velocity_noise);
  shares[kNoise] = {kNoiseDeviations * velocity_noise + loop.bandwidth * place, place};
  shares[kMotion] = {std::abs(error_rate + loop.bandwidth * error), std::abs(error)};
  at_highest_gain = {shares[kNoise].sliding + shares[kMotion].sliding, place + std::abs(error)};
}

void Tube::advance(const LoopConstants& loop, double gain, double highest_gain,
                   const Disturbance& disturbance) {
  const std::array<Push, kCauses> pushes = pushes_of(loop, disturbance);
  const double period = loop.period, lag = 1 + loop.bandwidth * period, fading = 1 / lag;
#pragma GCC unroll 6
  for (size_t cause = 0; cause < kCauses; ++cause)
    advance_share(shares[cause], loop, gain, fading, pushes[cause]);
  advance_share(at_highest_gain, loop, highest_gain, fading, sum_of(pushes));

  const double kept = 1 - period * gain;
  sliding_variance =
      square(kept) * sliding_variance + square(period * lag * disturbance.velocity_noise) + 1e-100;
  const double shared = kept * covariance;  // between the new s and the old e
  error_variance =
      (error_variance + 2 * period * shared + square(period) * sliding_variance) * square(fading);
  covariance = (shared + period * sliding_variance) * fading;
}

// The position's noise passes with a gain of 1 at most, whatever its spectrum.
std::array<double, kCauses> Tube::parts(double position_noise, double in_flight) const {
  std::array<double, kCauses> widths{};
#pragma GCC unroll 6
  for (size_t cause = 0; cause < kCauses; ++cause) widths[cause] = shares[cause].error;
  widths[kNoise] += kNoiseDeviations * (position_noise + std::sqrt(std::max(error_variance, 0.0)));
  widths[kDelay] += in_flight;
  return widths;
}

double Tube::narrowest(double position_noise, double in_flight) const {
  return narrowest(parts(position_noise, 0), in_flight);
}

// At rest S = (sliding + λω)/(T·C) and E = S/λ + ω/(λT).
double gain_for(const LoopConstants& loop, const Disturbance& disturbance, double budget) {
  const Push push = sum_of(pushes_of(loop, disturbance));
  const double scale = loop.bandwidth * loop.period;
  const double left = budget - push.position / scale;
  return left > 0 ? (push.sliding + loop.bandwidth * push.position) / (scale * left) : kInfinity;
}

}  // namespace surestep
