#pragma once

#include "core/gp/covariance.h"
#include "core/gp/spd_inverse.h"
#include "core/gp/structure.h"

namespace surestep {

// The log marginal likelihood, log p(y | X, θ). Owns one N×N buffer, so use one object per thread.
class Likelihood {
 public:
  Likelihood(const Kernel& kernel, const Dataset& data, const Structure& structure = {});

  // Writes the gradient with respect to log θ. Returns −∞ where the Cholesky factorisation fails.
  double operator()(ConstSpan flat_theta, Span gradient);

  // After a finite evaluation: the average information matrix ½ αᵀ ∂K K⁻¹ ∂K α in log θ, a
  // positive estimate of the negative Hessian that costs O(N²) per hyperparameter. It has one
  // lengthscale per input, whatever the structure.
  Matrix information();

 private:
  double evaluate(ConstSpan flat_theta, Span gradient);
  void fill_covariance();
  void write_gradient(Span gradient);
  void add_spreads(size_t first, const double* point, Lanes* sums) const;

  PackedPoints points_;
  Covariance covariance_;
  double noise_variance_ = 0;
  SpdInverse matrix_;
  Packs targets_;
  Packs weights_;          // α = K⁻¹ y
  Packs values_, slopes_;  // of one column
  Packs sums_;
  Structure ties_;  // its groups alone
  Packs known_;     // its covariance, column by column
};

}  // namespace surestep
