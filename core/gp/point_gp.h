#pragma once

#include <algorithm>

#include "core/gp/covariance.h"
#include "core/gp/gp.h"

// A GP's mean and variance at one point, without allocation. They are separate because the robust
// bound takes them at different hyperparameters, and possibly from different rows.
namespace surestep {

class PointMean {
 public:
  PointMean(const Kernel& kernel, const Hyperparameters& theta, const Matrix& inputs, const Gp& gp);

  // `scratch` holds one value per training point, here and below.
  double operator()(const double* features, Lanes* scratch) const {
    covariance_.column(points_, 0, features, scratch);
    return from_column(scratch);
  }

  // From covariances that a PointVariance of the same GP has just left in its scratch space.
  double from_column(const Lanes* column) const {
    Lanes sum{};
    for (size_t p = 0; p < weights_.size(); ++p) sum += weights_[p] * column[p];
    return lane_sum(sum);
  }

 private:
  PackedPoints points_;
  Covariance covariance_;
  Packs weights_;
};

class PointVariance {
 public:
  PointVariance(const Kernel& kernel, const Hyperparameters& theta, const Matrix& inputs,
                const Gp& gp);

  double operator()(const double* features, Lanes* scratch) const {
    const size_t packs = points_.packs();
    Lanes closeness{};
    covariance_.column(points_, 0, features, scratch);
    for (size_t p = 0; p < packs; ++p) closeness -= scratch[p] * scratch[p];
    if (!any_below(closeness, 0)) return prior_variance_;  // far from all data
    Lanes explained{};
    const Lanes* block = inverse_factor_.data();
    for (size_t p = 0; p < packs; ++p) {
      const size_t columns = std::min((p + 1) * kLanes, points_.size());
      const Lanes whitened = combine(block, 1, scalars(scratch), 1, 0, columns);
      explained += whitened * whitened;
      block += columns;
    }
    return std::max(prior_variance_ - lane_sum(explained), least_variance_);
  }

 private:
  PackedPoints points_;
  Covariance covariance_;
  Packs inverse_factor_;  // L⁻¹ in blocks of one pack of rows, in the order that they are read
  double prior_variance_;
  double least_variance_;
};

}  // namespace surestep
