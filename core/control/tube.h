#pragma once

#include <array>
#include <cstddef>

#include "core/base/text.h"

namespace surestep {

// The promise of one joint. With e the error predicted over the delay and s = ė + λe, the law
// leaves
//
//   s ← (1 − T·C)·s + T·(1 + λT)·d + λ·ω        e ← (e + T·s + ω) / (1 + λT)
//
// for a disturbance d of the acceleration and ω of the position. Both responses are positive, so
// the same recursion on bounds gives |s| ≤ S and |e| ≤ E for any sequence of gains. It is linear,
// so each cause has a share of its own.

// kMotion is the start, jumps of the reference, and what a plant does within a period.
enum Cause : size_t { kModel, kStiction, kNoise, kDelay, kSaturation, kMotion, kCauses };
const Names& cause_names();

struct LoopConstants {
  double period, bandwidth;
  double delay;  // in periods
};

// Bounds on what acted during one period.
struct Disturbance {
  double model, stiction;  // on the error in acceleration
  double saturation;       // on the acceleration that was commanded and not had
  double acceleration;     // on the plant's whole one
  double reference_jump, reference_speed_jump;
  double velocity_noise;  // the deviation of the acceleration that the law makes of it
};

struct Tube {
  struct Share {
    double sliding, error;  // S and E
  };

  // From a measured error, and the noise that may be in it.
  void start(const LoopConstants& loop, double error, double error_rate, double position_noise,
             double velocity_noise);
  void advance(const LoopConstants& loop, double gain, double highest_gain,
               const Disturbance& disturbance);
  // Each cause's part of the half width. `in_flight` is how far the commands under way can take the
  // joint from its prediction.
  std::array<double, kCauses> parts(double position_noise, double in_flight) const;
  // The half width, had the gain always been the highest.
  double narrowest(double position_noise, double in_flight) const;
  double narrowest(const std::array<double, kCauses>& own_parts, double in_flight) const {
    return at_highest_gain.error + own_parts[kNoise] - shares[kNoise].error + in_flight;
  }

  std::array<Share, kCauses> shares;
  Share at_highest_gain;
  double sliding_variance, covariance, error_variance;  // from the velocity's noise
};

// The least gain at which these disturbances, were they to last, would stay within `budget`.
double gain_for(const LoopConstants& loop, const Disturbance& disturbance, double budget);

}  // namespace surestep
