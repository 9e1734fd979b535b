#include "core/gp/point_gp.h"

namespace surestep {

PointMean::PointMean(const Kernel& kernel, const Hyperparameters& theta, const Matrix& inputs,
                     const Gp& gp)
    : points_(kernel, inputs),
      covariance_(kernel, inputs.cols(), theta),
      weights_(points_.packs()) {
  std::copy(gp.weights().begin(), gp.weights().end(), scalars(weights_.data()));
}

PointVariance::PointVariance(const Kernel& kernel, const Hyperparameters& theta,
                             const Matrix& inputs, const Gp& gp)
    : points_(kernel, inputs),
      covariance_(kernel, inputs.cols(), theta),
      inverse_factor_(kLanes * points_.packs() * (points_.packs() + 1) / 2),
      prior_variance_(theta.signal_variance()),
      least_variance_(least_variance(theta, inputs.rows())) {
  gp.for_each_inverse_row([&](ConstSpan row) {
    const size_t index = row.size() - 1;
    const size_t pack = index / kLanes;
    Lanes* block = &inverse_factor_[kLanes * pack * (pack + 1) / 2];
    for (size_t j = 0; j < row.size(); ++j) block[j][index % kLanes] = row[j];
  });
}

}  // namespace surestep
