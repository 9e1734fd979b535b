#pragma once

#include <utility>

#include "core/base/random.h"
#include "core/base/statistics.h"
#include "core/inference/density.h"

namespace surestep {

struct PhasePoint {
  explicit PhasePoint(size_t size) : position(size), momentum(size), gradient(size) {}

  double energy() const { return 0.5 * dot(momentum, momentum) - log_density; }

  Vector position;
  Vector momentum;  // along the metric's axes, where the mass is the identity
  Vector gradient;
  double log_density = 0;
};

// Leapfrog motion under a dense metric. The metric is a set of axes A with AᵀA = inverse mass.
class Hamiltonian {
 public:
  Hamiltonian(LogDensity density, size_t size) : density_(std::move(density)), axes_(size, size) {
    for (size_t i = 0; i < size; ++i) axes_(i, i) = 1;
  }

  void set_axes(Matrix axes) { axes_ = std::move(axes); }
  void evaluate(PhasePoint& point) const {
    point.log_density = density_(point.position, point.gradient);
  }

  static void draw_momentum(PhasePoint& point, Random& random) {
    for (double& component : point.momentum) component = random.normal();
  }

  void leapfrog(PhasePoint& point, double step) const {
    kick(point, step / 2);
    for (size_t k = 0; k < axes_.rows(); ++k) {
      const double travel = step * point.momentum[k];
      for (size_t i = 0; i < axes_.cols(); ++i) point.position[i] += travel * axes_(k, i);
    }
    evaluate(point);
    kick(point, step / 2);
  }

 private:
  void kick(PhasePoint& point, double step) const {
    for (size_t k = 0; k < axes_.rows(); ++k)
      point.momentum[k] += step * dot(axes_.row(k), point.gradient);
  }

  LogDensity density_;
  Matrix axes_;
};

}  // namespace surestep
