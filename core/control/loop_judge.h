#pragma once

#include "core/base/random.h"
#include "core/control/loop_tuning.h"

namespace surestep {

// One joint's loop at a grid of frequencies.
class LoopJudge {
 public:
  struct Verdict {
    double margin = kInfinity;
    double jitter = 0;  // the command's change in one update, per unit of the position's noise
  };

  // `departure` bounds the plant's relative distance from the small model at a frequency.
  LoopJudge(const JointLoop& loop, double period, const auto& departure) : period_(period) {
    constexpr int kPoints = 80;
    constexpr double kLowest = 1e-3, kHalfTurn = kTwoPi / 2;
    for (int k = 0; k < kPoints; ++k) {
      const double growth = std::log(1 / kLowest) / kPoints;
      const double angle = kHalfTurn * kLowest * std::exp(growth * (k + 0.5));
      Complex acting;
      for (size_t tap = 0; tap < loop.acting.size(); ++tap)
        acting += std::polar(loop.acting[tap], -angle * static_cast<double>(tap));
      points_.push_back({std::polar(1.0, -angle), acting, growth * angle / kHalfTurn,
                         departure(angle / period / kTwoPi, acting)});
    }
  }

  Verdict operator()(const JointLoop& loop) const {
    const double alpha = loop.position_share, beta = loop.velocity_share;
    const double fading = 1 / (1 + loop.bandwidth * period_);
    const double stiffness = square(period_) * loop.bandwidth * loop.gain_max * fading,
                 damping = period_ * (loop.bandwidth + loop.gain_max) * fading;
    Verdict verdict;
    for (const auto& [back, acting, weight, departure] : points_) {
      const Complex step = 1.0 - back, estimate = step * step + back * (alpha * step + beta);
      const Complex velocity = beta * step / estimate,
                    position = (alpha * step + beta * back) / estimate;
      const Complex answer = (stiffness * (position + loop.delay * velocity) + damping * velocity) /
                             (step * step + back * (stiffness + damping * step));
      const Complex closed = answer * back * acting;
      verdict.margin =
          std::min(verdict.margin, (1 - std::abs(closed) * departure) / std::abs(1.0 - closed));
      verdict.jitter += weight * std::norm(answer * step * step * step);
    }
    verdict.jitter = std::sqrt(verdict.jitter) / square(period_);
    return verdict;
  }

 private:
  struct Point {
    Complex back, acting;
    double weight, departure;
  };

  double period_;
  std::vector<Point> points_;
};

}  // namespace surestep
