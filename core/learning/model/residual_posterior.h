#pragma once

#include "core/bounds/bound.h"
#include "core/gp/covariance.h"
#include "core/gp/packed_matrix.h"
#include "core/learning/learned_residual.h"

namespace surestep {

// With k the kernel's column and z = L⁻¹k, the force's variance is k** − zᵀz + ‖root·(φ − Φᵀz)‖².
struct JointPosterior {
  PackedPoints all_points;
  Covariance mean_kernel;
  Packs weights;
  PackedPoints points;
  Covariance variance_kernel;
  PackedMatrix whitening, explained, root;
  PackedMatrix whole_root;  // from all labels, for the linear part alone
  double prior_variance;
};

struct Ensemble {
  std::vector<JointPosterior> joints;
  Vector terms;
  Matrix root;  // of the terms, in their own units
  // The joints' own terms come last, so they fill only the last rows of each JointPosterior's root.
  // This has those of each such term as a row.
  Matrix own_root;
};

struct PosteriorWorkspace;

// The posterior of the residual force. It is constant, and is evaluated joint by joint in a
// workspace, with no allocation. The mean comes from all labels, and the covariance from a subset,
// which can only widen it.
class ResidualPosterior {
 public:
  // Of `fit.models` it reads the kernel, the hyperparameters and the scaling.
  ResidualPosterior(const Fit& fit, Method method);

  size_t joints() const { return label_variances_.size(); }
  // The bound is this many deviations.
  double factor() const { return factor_; }
  ConstSpan terms() const { return terms_; }
  // Of a sum of terms with these weights.
  double deviation_of(ConstSpan weights) const;
  double label_variance(size_t joint) const { return label_variances_[joint]; }

  // The mean of a joint's GP, and its gradient if there is room for one. `inputs` is all positions,
  // then all velocities.
  double locate(PosteriorWorkspace& work, size_t joint, ConstSpan inputs, Span slope = {}) const;
  // Finds a joint's part in the covariance. With `inputs`, which locate() must have been given, it
  // is that of the whole residual; without, that of the linear part alone.
  void explain(PosteriorWorkspace& work, const Features& features, size_t joint,
               ConstSpan inputs) const;
  // Between the forces of joints that have been explained; all of them, row-major.
  double covariance(const PosteriorWorkspace& work, size_t joint, size_t other) const;
  void write_covariance(const PosteriorWorkspace& work, Span matrix) const;
  // With f_k the sum of joint k's own terms, weighted by row k of `weights`: the covariance of
  // joint i's force with f_k, and that of f_i with f_k, both row-major.
  void write_own_covariances(PosteriorWorkspace& work, const Matrix& weights, Span crossed,
                             Span own) const;
  // The prior variance of the change of a joint's GP over a step in its inputs, in the GP's
  // variance.
  double drift(size_t joint, ConstSpan squared_step) const;
  double signal_variance(size_t joint) const { return signal_variances_[joint]; }

 private:
  friend struct PosteriorWorkspace;

  std::vector<Ensemble> members_;  // full Bayes has one per posterior draw; the others have one
  Vector terms_, label_variances_, roughness_;
  double factor_;
  Vector signal_variances_;  // the largest of the members
  Matrix drift_rates_;
};

struct PosteriorWorkspace {
  explicit PosteriorWorkspace(const ResidualPosterior& posterior);

  Lanes* direction(size_t member, size_t joint) {
    return &directions[(member * means.cols() + joint) * packs];
  }
  const Lanes* direction(size_t member, size_t joint) const {
    return &directions[(member * means.cols() + joint) * packs];
  }

  size_t packs;       // of a direction
  Matrix means;       // of each member's GPs, less the mixture's
  Matrix departures;  // of each member's whole mean from the mixture's
  Vector variances;   // that no two joints share
  Packs directions;   // root·(φ − Φᵀz), for each member and joint
  Packs column, whitened, remainder;
  Matrix own_directions;  // of each f_k, and its departure last
};

}  // namespace surestep
