#include "core/gp/covariance.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/base/statistics.h"

namespace surestep {

size_t feature_count(const Kernel& kernel, size_t inputs) {
  return inputs + 2 * kernel.frequencies.rows();
}

void write_features(const Kernel& kernel, ConstSpan point, double* features) {
  features = std::copy(point.begin(), point.end(), features);
  for (size_t q = 0; q < kernel.frequencies.rows(); ++q) {
    const double phase = kTwoPi * dot(kernel.frequencies.row(q), point);
    *features++ = std::cos(phase);
    *features++ = std::sin(phase);
  }
}

PackedPoints::PackedPoints(const Kernel& kernel, const Matrix& inputs)
    : by_point_(inputs.rows(), feature_count(kernel, inputs.cols())),
      by_pack_(packs() * by_point_.cols()) {
  const size_t width = by_point_.cols();
  for (size_t i = 0; i < size(); ++i) {
    write_features(kernel, inputs.row(i), by_point_.row(i).data());
    for (size_t j = 0; j < width; ++j)
      by_pack_[i / kLanes * width + j][i % kLanes] = by_point_(i, j);
  }
}

Covariance::Covariance(const Kernel& kernel, size_t inputs)
    : family_(kernel.family),
      inputs_(inputs),
      variances_(kernel.components()),
      precisions_(kernel.components() * inputs) {}

Covariance::Covariance(const Kernel& kernel, size_t inputs, const Hyperparameters& theta)
    : Covariance(kernel, inputs) {
  set(theta.flat());
}

void Covariance::set(ConstSpan flat_theta) {
  std::copy_n(flat_theta.begin(), components(), variances_.begin());
  for (size_t j = 0; j < precisions_.size(); ++j) {
    precisions_[j] = std::min(1 / square(flat_theta[components() + j]), 1e300);
  }
}

}  // namespace surestep
