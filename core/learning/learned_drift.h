#pragma once

#include "core/learning/paper_privileges.h"
#include "core/learning/stored_fit.h"

namespace surestep {

// The mean and the bound of f, from a saved fit or from the one in a state. It caches the
// factorisations, and allocates only when it meets another fit.
class LearnedDrift {
 public:
  LearnedDrift(const LearningDesign& design, const std::optional<Fit>& saved_fit);

  // False if there is no valid fit.
  bool load(const LearningDesign& design, const StoredFit& stored);
  void evaluate(const LearningDesign& design, ConstSpan measured,
                const PaperPrivileges& privileges);
  // For a law that runs without a fit.
  void assume_zero() { std::fill(mean_.begin(), mean_.end(), 0.0); }

  // Over the whole state, and zero where f is known.
  ConstSpan mean() const { return mean_; }
  ConstSpan half_width() const { return half_width_; }

 private:
  void forces_to_accelerations(ConstSpan input_gains);

  std::vector<Bound> bounds_;
  bool is_saved_;
  double stamp_ = 0;
  Vector mean_, half_width_, force_means_, force_widths_;
};

}  // namespace surestep
