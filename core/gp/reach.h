#pragma once

#include <algorithm>

#include "core/base/statistics.h"
#include "core/gp/covariance.h"

namespace surestep {

// Tells when a point is so far from the data that every covariance comes out as exactly zero.
class Reach {
 public:
  Reach(const Kernel& kernel, const Matrix& inputs)
      : kernel_(kernel), precisions_(inputs.cols(), kInfinity) {
    for (size_t k = 0; k < inputs.cols(); ++k) box_.push_back(extent(inputs.column(k)));
    limit_ = kernel.family == KernelFamily::kMatern32 || kernel.family == KernelFamily::kMatern52
                 ? square(kDecayLimit)
                 : 2.01 * kDecayLimit;
  }

  void include(const Hyperparameters& theta) {
    const Vector own = Covariance(kernel_, box_.size(), theta).precisions();
    for (size_t k = 0; k < own.size(); ++k)
      precisions_[k % box_.size()] = std::min(precisions_[k % box_.size()], own[k]);
  }

  bool misses(ConstSpan point) const {
    double distance2 = 0;
    for (size_t k = 0; k < box_.size(); ++k)
      distance2 +=
          precisions_[k] * square(std::max({box_[k].low - point[k], point[k] - box_[k].high, 0.0}));
    return distance2 > limit_;
  }

 private:
  Kernel kernel_;
  std::vector<Interval> box_;
  Vector precisions_;  // the least of all members
  double limit_;
};

}  // namespace surestep
