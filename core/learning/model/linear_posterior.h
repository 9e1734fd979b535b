#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

// The algebra of the residual model: a GP per joint over a linear part that all joints share. The
// linear terms are measured in their prior's deviations, so their prior is the standard normal.

// One joint's labels.
struct JointLabels {
  std::vector<size_t> columns;  // the terms that its features stand for
  std::vector<size_t> rows;     // in the fit's samples
  Matrix inputs, features;
  Vector labels;

  JointLabels subset(std::span<const size_t> chosen) const;
};

// Those that are marked as used.
std::vector<JointLabels> labels_of(const ResidualFit& fit);

// Labels and features times L⁻¹, where L·Lᵀ is the covariance of the GP and the noise.
struct Whitened {
  Whitened(const JointLabels& data, const Kernel& kernel, const Hyperparameters& theta);
  // For independent noise with these deviations, and no GP.
  Whitened(const JointLabels& data, ConstSpan deviations);

  std::vector<size_t> columns;
  Matrix inverse_root;  // empty without a GP
  Matrix features;
  Vector labels;
};

struct LinearPosterior {
  // From every joint but `left_out`.
  LinearPosterior(const std::vector<Whitened>& joints, size_t terms, size_t left_out = SIZE_MAX);

  // Moves the mean, and widens the covariance so that `factor` deviations still reach the old one.
  void move_by(ConstSpan step, double factor);
  // The logarithm of the labels' likelihood, less what no prior changes.
  double evidence(const std::vector<Whitened>& joints) const;

  // The entries of the mean, and the columns of the root, for some terms.
  Vector mean_of(std::span<const size_t> columns) const;
  Matrix root_of(std::span<const size_t> columns) const;
  // What the mean leaves of these labels.
  Vector misfit(std::span<const size_t> columns, const Matrix& features, Vector labels) const;

  Matrix precision;
  Vector mean;
  Matrix root;  // the covariance is rootᵀ·root
};

}  // namespace surestep
