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

// A kernel with its hyperparameters, evaluated between one point and packs of training points.
class Covariance {
 public:
  Covariance(const Kernel& kernel, size_t inputs);
  Covariance(const Kernel& kernel, size_t inputs, const Hyperparameters& theta);
  void set(ConstSpan flat_theta);

  size_t inputs() const { return inputs_; }
  size_t components() const { return variances_.size(); }
  // 1 / lengthscale², in the order of Hyperparameters::lengthscales.
  const Vector& precisions() const { return precisions_; }

  // Writes values[p] for the packs from `first` on.
  void column(const PackedPoints& points, size_t first, const double* point, Lanes* values) const;
  // The same for one component, with the slopes for which
  // d value / d log(lengthscale_j) = slope · (Δx_j / lengthscale_j)².
  void component_column(size_t component, const PackedPoints& points, size_t first,
                        const double* point, Lanes* values, Lanes* slopes) const;

 private:
  template <typename Store>
  void for_each_pack(size_t component, const PackedPoints& points, size_t first,
                     const double* point, Store store) const;

  KernelFamily family_;
  size_t inputs_;
  Vector variances_;
  Vector precisions_;
};

}  // namespace surestep
