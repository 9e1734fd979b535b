#pragma once

#include "core/bounds/bound.h"
#include "core/learning/residual_fit.h"
#include "core/learning/residual_terms.h"

namespace surestep {

// A joint's variance comes from this many of its labels unless variance_points says otherwise.
inline constexpr size_t kUsualVariancePoints = 64;

// The posterior of the residual force at one point at a time, with no allocation. The mean comes
// from all labels, and the covariance from a subset, which can only widen it. Copies share the
// factorisations.
class LearnedResidual {
 public:
  // Of `fit.models` it reads the kernel, the hyperparameters and the scaling.
  LearnedResidual(const Fit& fit, Method method);
  LearnedResidual(const LearnedResidual& other);
  LearnedResidual& operator=(const LearnedResidual& other);
  ~LearnedResidual();

  // The bound is this many deviations.
  double factor() const;
  ConstSpan terms() const;
  // Of a sum of terms with these weights.
  double deviation_of(ConstSpan weights) const;
  double label_variance(size_t joint) const;

  // Goes to positions and velocities, and writes each joint's GP mean there.
  void locate(ConstSpan inputs, Span means);
  // Between the joints' forces, row-major. With `located`, that of the whole residual where
  // locate() left off; otherwise that of the linear part alone.
  void write_covariance(const Features& features, bool located, Span covariance);

 private:
  struct Parts;
  struct Scratch;
  std::shared_ptr<const Parts> parts_;
  std::unique_ptr<Scratch> scratch_;
};

}  // namespace surestep
