#pragma once

#include <bitset>

#include "core/learning/identify/joint_replay.h"

namespace surestep {

using ServoEffects = std::bitset<kServoValues>;
// Those that lie in a servo's own controller, and so go with its make.
inline constexpr ServoEffects kMakeEffects{1U << kIntegralRate | 1U << kFeedForward |
                                           1U << kPerSpeed | 1U << kPerAcceleration};

struct ServoCandidate {
  ServoValues values{};
  ServoEffects is_free{(1U << kLag) - 1};
  double cost = kInfinity;  // twice a negative log posterior
};

// How well a candidate explains a joint's runs, and the steps that make it do so better.
class ServoCost {
 public:
  // Of the runs. The first two are root mean squares, and the others the largest.
  struct Sizes {
    double error = 0, force = 0;  // from the position to the set point; that the model needs
    double speed = 1e-6, acceleration = 1e-6, distance = 1e-6;
  };

  ServoCost(const Link& given, std::vector<JointRun> runs);

  const Link& given() const { return given_; }
  const Sizes& sizes() const { return sizes_; }
  // These effects then cost nothing, and their lack does.
  void expect(const ServoEffects& usual) { usual_ = usual; }
  ServoValues as_modelled() const;
  Interval range_of(size_t value) const;
  // By Levenberg and Marquardt's method.
  ServoCandidate improved(ServoCandidate at, int iterations);
  // With what its replay shows of its force and its roughness.
  Link link_of(const ServoValues& values);

 private:
  using Priors = std::array<double, 7>;
  // The normal equations of the values that can move, each scaled to a diagonal of 1.
  struct Slopes {
    std::vector<size_t> values;
    Vector units, gradient, curvature;
  };

  Priors priors(const ServoCandidate& at) const;
  // Writes errors whose squares are the losses, and then the priors. Returns the mean loss.
  double judge(ServoCandidate& at, Vector& misfits);
  double step_of(const ServoValues& values, size_t value) const;
  Slopes slopes_at(const ServoCandidate& at, double loss);
  ServoCandidate stepped(ServoCandidate at, const Slopes& slopes, double damping) const;

  Link given_;
  JointReplay replay_;
  Sizes sizes_;
  ServoEffects usual_;
  double evidence_ = 0;  // as many independent errors
  double longest_delay_ = kInfinity, inertia_ = 0;
  Vector errors_, tried_;
  std::array<Vector, kServoValues> columns_;
};

}  // namespace surestep
