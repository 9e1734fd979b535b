#pragma once

#include "core/gp/kernel.h"
#include "core/gp/pack.h"

namespace surestep {

// A point's features are its inputs, then cosine and sine of each mixture component's phase there.
size_t feature_count(const Kernel& kernel, size_t inputs);
void write_features(const Kernel& kernel, ConstSpan point, double* features);

// Training inputs laid out for vector instructions: every feature of one pack of points, then the
// next.
class PackedPoints {
 public:
  PackedPoints(const Kernel& kernel, const Matrix& inputs);

  size_t size() const { return by_point_.rows(); }
  size_t packs() const { return packs_for(size()); }
  const Lanes* pack(size_t index) const { return &by_pack_[index * by_point_.cols()]; }
  const double* features(size_t point) const { return by_point_.row(point).data(); }

 private:
  Matrix by_point_;
  Packs by_pack_;
};

// A kernel with its hyperparameters, evaluated between one point and a pack of points.
class Covariance {
 public:
  struct Term {
    Lanes value;
    Lanes slope;  // d value / d log(lengthscale_j) = slope · (Δx_j / lengthscale_j)²
  };

  Covariance(const Kernel& kernel, size_t inputs);
  Covariance(const Kernel& kernel, size_t inputs, const Hyperparameters& theta);
  void set(ConstSpan flat_theta);

  size_t inputs() const { return inputs_; }
  size_t components() const { return variances_.size(); }
  // 1 / lengthscale², in the order of Hyperparameters::lengthscales.
  const Vector& precisions() const { return precisions_; }

  [[gnu::always_inline]] Term term(size_t component, const Lanes* pack, const double* point) const {
    const double* precision = &precisions_[component * inputs_];
    Lanes distance2{};
    for (size_t j = 0; j < inputs_; ++j) {
      const Lanes difference = pack[j] - point[j];
      distance2 += difference * difference * precision[j];
    }
    const double variance = variances_[component];
    if (family_ == KernelFamily::kMatern32 || family_ == KernelFamily::kMatern52) {
      return matern(distance2, variance);
    }
    Lanes value = variance * decay(0.5 * distance2);
    if (family_ == KernelFamily::kSpectralMixture) {
      const size_t phase = inputs_ + 2 * component;
      value *= pack[phase] * point[phase] + pack[phase + 1] * point[phase + 1];
    }
    return {value, value};
  }

  [[gnu::always_inline]] Lanes operator()(const Lanes* pack, const double* point) const {
    Lanes sum = term(0, pack, point).value;
    for (size_t q = 1; q < components(); ++q) sum += term(q, pack, point).value;
    return sum;
  }

 private:
  Term matern(Lanes distance2, double variance) const {
    const bool rough = family_ == KernelFamily::kMatern32;
    Lanes r = lane_sqrt(distance2 * (rough ? 3.0 : 5.0));
    r = r < kDecayLimit ? r : broadcast(kDecayLimit);  // or an infinite r would give ∞ · 0
    const Lanes tail = variance * decay(r);
    if (rough) return {(1 + r) * tail, 3 * tail};
    return {(1 + r + r * r * (1.0 / 3)) * tail, (5.0 / 3) * (1 + r) * tail};
  }

  KernelFamily family_;
  size_t inputs_;
  Vector variances_;
  Vector precisions_;
};

}  // namespace surestep
