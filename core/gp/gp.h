#pragma once

#include <functional>

#include "core/gp/kernel.h"

namespace surestep {

// Mean and latent standard deviation (noise excluded) at each of several points.
struct Predictions {
  Vector mean;
  Vector deviation;
};

// An exact Gaussian process with zero prior mean, conditioned on data. For one point at a time
// under a deadline, see PointMean and PointVariance.
class Gp {
 public:
  Gp(const Kernel& kernel, const Hyperparameters& theta, const Dataset& data);

  Predictions predict(const Matrix& points) const;
  // What had to be added to the noise variance for the factorisation to succeed; usually 0.
  double jitter() const { return jitter_; }
  // α = (K + σn² I)⁻¹ y
  const Vector& weights() const { return weights_; }
  // Visits the rows of L⁻¹, each up to its diagonal, where L Lᵀ = K + σn² I.
  void for_each_inverse_row(const std::function<void(ConstSpan)>& visit) const;

 private:
  bool factorise();

  Kernel kernel_;
  Hyperparameters theta_;
  Matrix inputs_;
  Vector factor_;  // L, column-major
  Vector weights_;
  double jitter_ = 0;
};

// The variance left after `samples` observations at the query itself. No posterior variance is
// smaller, so it is where round-off is cut off.
double least_variance(const Hyperparameters& theta, size_t samples);

// Up to `count` rows, each the one least explained by those before it (pivoted Cholesky).
std::vector<size_t> most_informative_rows(const Kernel& kernel, const Hyperparameters& theta,
                                          const Matrix& inputs, size_t count);

}  // namespace surestep
