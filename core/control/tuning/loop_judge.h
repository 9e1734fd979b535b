#pragma once

#include "core/base/random.h"
#include "core/control/tuning/joint_loop.h"
#include "core/learning/identify/loop_response.h"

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

  // In a motion that has this share of its inertia in the rotors.
  // It gives up once the margin is below `enough`.
  Verdict operator()(const JointLoop& loop, double rotor_share = 1,
                     double enough = -kInfinity) const {
    const double alpha = loop.position_share, beta = loop.velocity_share;
    const auto [stiffness, damping] = loop.feedback(loop.gain_max, period_, rotor_share);
    const double position_gain = square(period_) * stiffness, velocity_gain = period_ * damping;
    Verdict verdict;
    for (const auto& [back, acting, weight, departure] : points_) {
      const Complex step = 1.0 - back, estimate = step * step + back * (alpha * step + beta);
      const Complex velocity = beta * step / estimate,
                    position = (alpha * step + beta * back) / estimate;
      const Complex answer =
          (position_gain * (position + loop.delay * velocity) + velocity_gain * velocity) /
          (step * step + back * (position_gain + velocity_gain * step));
      const Complex closed = answer * back * acting;
      verdict.margin =
          std::min(verdict.margin, (1 - std::abs(closed) * departure) / std::abs(1.0 - closed));
      if (verdict.margin < enough) break;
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
