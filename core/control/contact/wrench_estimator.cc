#include "core/control/contact/wrench_estimator.h"

#include "core/base/solve.h"

namespace surestep {
namespace {

std::array<double, 6> flat(const ToolKinematics::Column& column) {
  const auto& [linear, angular] = column;
  return {linear.x, linear.y, linear.z, angular.x, angular.y, angular.z};
}

}  // namespace

WrenchEstimator::WrenchEstimator(const ServoDesign& design, double reach)
    : kinematics_(*design.task.tool_chain),
      reach_(reach),
      variances_(kinematics_.columns().size()),
      gains_(variances_.size()),
      edges_(gains_) {
  const Vector scales = force_scales(design.plant);
  for (const ToolChain::Link& link : kinematics_.chain().links)
    strength_ = std::max(strength_, scales[link.joint] / (link.slides ? 1 : reach));
}

Wrench WrenchEstimator::estimate(ConstSpan positions, std::span<const ForceObserver> observers,
                                 std::span<const JointForce> forces, double last_force) {
  constexpr double kWidestForce = 10, kUsualForce = 0.25, kFinest = 1e-5;  // of the strength
  constexpr double kLever = 0.1;                                           // of the reach
  // Free motion hardly tells a motor's constant from the links' masses.
  constexpr double kForceConstant = 0.15;
  kinematics_.place(positions);
  const auto& links = kinematics_.chain().links;
  const std::array priors{square(kWidestForce * strength_),
                          square(kLever * reach_ * std::max(last_force, kUsualForce * strength_))};
  std::array<double, 36> covariance{};
  for (size_t k = 0; k < links.size(); ++k) {
    const ForceObserver& observer = observers[links[k].joint];
    const JointForce& own = forces[links[k].joint];
    variances_[k] = square(own.model) + square(own.friction) + square(own.unanswered) +
                    square(observer.noise()) + square(observer.lag_error()) +
                    square(kForceConstant * observer.force()) +
                    square(kFinest * strength_ * reach_);
    const auto column = flat(kinematics_.columns()[k]);
    for (size_t a = 0; a < 6; ++a) {
      const double weighed = column[a] / variances_[k];
      for (size_t b = 0; b < 6; ++b) covariance[6 * a + b] += weighed * column[b];
    }
  }
  for (size_t a = 0; a < 6; ++a) covariance[7 * a] += 1 / priors[a / 3];
  if (!invert_in_place(covariance, 6)) {
    std::ranges::fill(gains_, ToolKinematics::Column{});
    return {{}, {kInfinity, kInfinity}, {}};
  }

  Wrench wrench{};
  std::array<double, 2> variances{};
  for (size_t a = 0; a < 6; ++a) variances[a / 3] += covariance[7 * a];
  const bool is_blind = variances[0] > priors[0] / 2;
  for (size_t k = 0; k < links.size(); ++k) {
    const JointForce& own = forces[links[k].joint];
    std::array<double, 6> g{};
    multiply(covariance, flat(kinematics_.columns()[k]), g);
    gains_[k] = {Vec3{g[0], g[1], g[2]} * (1 / variances_[k]),
                 Vec3{g[3], g[4], g[5]} * (1 / variances_[k])};
    edges_[k] = {gains_[k].linear * own.friction, gains_[k].angular * own.friction};
    for (size_t part = 0; part < 2; ++part) {
      const Vec3 gain = screw_of(gains_[k])[part];
      wrench.value[part] = wrench.value[part] + gain * observers[links[k].joint].force();
      wrench.unanswered[part] += own.unanswered > 0 ? own.unanswered * gain.norm() : 0;
      variances[part] -= gain.dot(gain) * square(own.friction);
    }
  }
  // A force holds all joints against their friction at once, so that counts at its worst.
  const ToolSpread worst = furthest_corners(edges_);
  wrench.bound = {is_blind ? kInfinity : std::sqrt(square(worst.radius) + variances[0]),
                  std::sqrt(square(worst.angle) + variances[1])};
  return wrench;
}

double WrenchEstimator::uncertainty(size_t part, const Vec3& direction) const {
  double variance = 0;
  for (size_t k = 0; k < gains_.size(); ++k)
    variance += square(screw_of(gains_[k])[part].dot(direction)) * variances_[k];
  return std::sqrt(variance);
}

Screw WrenchEstimator::opposed(std::span<const JointForce> forces) const {
  Screw sum{};
  for (size_t k = 0; k < gains_.size(); ++k) {
    const double force = forces[kinematics_.chain().links[k].joint].opposed;
    sum = {sum[0] + gains_[k].linear * force, sum[1] + gains_[k].angular * force};
  }
  return sum;
}

}  // namespace surestep
