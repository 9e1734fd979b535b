#include "core/gp/covariance.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/base/statistics.h"

namespace surestep {
namespace {

// Calls visit(p, r²) for kCount packs from `first`. They go through the inputs together, since one
// sum alone would leave the arithmetic units waiting.
template <size_t kCount, typename Visit>
[[gnu::always_inline]] inline void visit_block(const PackedPoints& points, size_t first,
                                               const double* point, ConstSpan precisions,
                                               Visit visit) {
  Lanes sums[kCount] = {};  // std::array would drop the vector's alignment
  for (size_t j = 0; j < precisions.size(); ++j) {
#pragma GCC unroll 4
    for (size_t k = 0; k < kCount; ++k) {
      const Lanes difference = points.pack(first + k)[j] - point[j];
      sums[k] += difference * difference * precisions[j];
    }
  }
#pragma GCC unroll 4
  for (size_t k = 0; k < kCount; ++k) visit(first + k, sums[k]);
}

template <typename Visit>
[[gnu::always_inline]] inline void visit_distances(const PackedPoints& points, size_t first,
                                                   const double* point, ConstSpan precisions,
                                                   Visit visit) {
  const size_t end = points.packs();
  for (; first + 4 <= end; first += 4) visit_block<4>(points, first, point, precisions, visit);
  for (; first + 2 <= end; first += 2) visit_block<2>(points, first, point, precisions, visit);
  if (first < end) visit_block<1>(points, first, point, precisions, visit);
}

}  // namespace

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

template <typename Store>
void Covariance::for_each_pack(size_t component, const PackedPoints& points, size_t first,
                               const double* point, Store store) const {
  const ConstSpan precisions(&precisions_[component * inputs_], inputs_);
  const double variance = variances_[component];
  if (family_ == KernelFamily::kSquaredExponential) {
    return visit_distances(
        points, first, point,
        precisions, [=](size_t p, Lanes distance2) __attribute__((always_inline)) {
          const Lanes value = variance * decay(0.5 * distance2);
          store(p, value, value);
        });
  }
  if (family_ == KernelFamily::kSpectralMixture) {
    const size_t phase = inputs_ + 2 * component;
    return visit_distances(
        points, first, point,
        precisions, [&](size_t p, Lanes distance2) __attribute__((always_inline)) {
          const Lanes* pack = points.pack(p);
          const Lanes value = variance * decay(0.5 * distance2) *
                              (pack[phase] * point[phase] + pack[phase + 1] * point[phase + 1]);
          store(p, value, value);
        });
  }
  const bool rough = family_ == KernelFamily::kMatern32;
  visit_distances(points, first, point, precisions, [=](size_t p, Lanes distance2) {
    Lanes r = lane_sqrt(distance2 * (rough ? 3.0 : 5.0));
    r = r < kDecayLimit ? r : broadcast(kDecayLimit);  // or an infinite r would give ∞ · 0
    const Lanes tail = variance * decay(r);
    rough ? store(p, (1 + r) * tail, 3 * tail)
          : store(p, (1 + r + r * r * (1.0 / 3)) * tail, (5.0 / 3) * (1 + r) * tail);
  });
}

void Covariance::column(const PackedPoints& points, size_t first, const double* point,
                        Lanes* values) const {
  for_each_pack(0, points, first, point, [=](size_t p, Lanes value, Lanes) { values[p] = value; });
  for (size_t q = 1; q < components(); ++q) {
    for_each_pack(q, points, first, point,
                  [=](size_t p, Lanes value, Lanes) { values[p] += value; });
  }
}

void Covariance::component_column(size_t component, const PackedPoints& points, size_t first,
                                  const double* point, Lanes* values, Lanes* slopes) const {
  for_each_pack(component, points, first, point, [=](size_t p, Lanes value, Lanes slope) {
    values[p] = value;
    slopes[p] = slope;
  });
}

}  // namespace surestep
