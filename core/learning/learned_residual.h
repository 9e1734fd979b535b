#pragma once

#include "core/bounds/bound.h"
#include "core/learning/residual_fit.h"
#include "core/learning/residual_terms.h"

namespace surestep {

// A joint's variance comes from this many of its labels unless variance_points says otherwise.
inline constexpr size_t kUsualVariancePoints = 64;

class ResidualPosterior;

// The posterior of the residual force together with a workspace, for one point at a time and with
// no allocation. Copies share the posterior.
class LearnedResidual {
 public:
  // Of `fit.models` it reads the kernel, the hyperparameters and the scaling.
  LearnedResidual(const Fit& fit, Method method);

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
  struct Scratch;
  std::shared_ptr<const ResidualPosterior> posterior_;
  Hidden<Scratch> scratch_;
};

}  // namespace surestep
