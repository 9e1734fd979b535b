#pragma once

#include "core/base/random.h"
#include "core/inference/density.h"

namespace surestep {

// A normal approximation: mean + Σ z_k · axes.row(k), with standard normal z.
struct Normal {
  Vector mean;
  Matrix axes;
  size_t repaired_directions = 0;  // flat or curving the wrong way, and given `least_curvature`

  Vector draw(Random& random) const;
  // Šidák's rectangle, which holds at least 1 − delta whatever the correlations.
  Vector half_widths(double delta) const;
};

// −∂²density, from differences of the gradient: central ones, or forward ones at half the cost.
Matrix negative_hessian(const DensityFactory& make_density, const Vector& point, bool central,
                        size_t threads);

Normal laplace(const Vector& mode, const Matrix& curvature, double least_curvature);

// The variant in the paper's appendix. It works in raw θ and adds a normal prior about the working
// values, whose precision is ten times the largest upward curvature of the likelihood.
// `curvature` and `gradient` are the likelihood's, in log θ.
Normal empirical_bayes(const Vector& theta, const Matrix& curvature, const Vector& gradient);

}  // namespace surestep
