#include "core/learning/learned_drift.h"

#include <algorithm>
#include <cmath>

#include "core/base/error.h"

namespace surestep {

LearnedDrift::LearnedDrift(const LearningDesign& design, const std::optional<Fit>& saved_fit)
    : is_saved_(saved_fit.has_value()),
      mean_(design.plant.state_size()),
      half_width_(mean_),
      force_means_(design.plant.joints.size()),
      force_widths_(force_means_) {
  if (!learns(design.method) || design.learning.fit.empty()) return;
  if (!saved_fit)
    throw InputError("options.fit names a fit, so the controller must be given it; use read_fit");
  check_fit(design, *saved_fit, design.learning.fit);
  for (const FittedModel& model : saved_fit->models) bounds_.emplace_back(model, design.method);
}

bool LearnedDrift::load(const LearningDesign& design, const StoredFit& stored) {
  if (is_saved_ || (stored.stamp == stamp_ && !bounds_.empty())) return true;
  bounds_.clear();
  try {
    for (const FittedModel& model : stored_models(design, stored))
      bounds_.emplace_back(model, design.method);
  } catch (const InputError&) {
    bounds_.clear();
    return false;
  }
  stamp_ = stored.stamp;
  return true;
}

void LearnedDrift::evaluate(const LearningDesign& design, ConstSpan measured,
                            const PaperPrivileges& privileges) {
  const size_t first = design.first_learned();
  for (size_t model = 0; model < bounds_.size(); ++model) {
    const Bound::Value value = bounds_[model](measured);
    mean_[first + model] = value.mean;
    half_width_[first + model] = value.half_width;
  }
  if (design.learns_forces()) forces_to_accelerations(privileges.known_input_gains);
}

// f2 = g2 · force, so |f2 − μ| ≤ |g2| · b wherever the forces' bounds hold.
void LearnedDrift::forces_to_accelerations(ConstSpan input_gains) {
  const size_t joints = force_means_.size();
  const Span means = Span(mean_).subspan(joints, joints),
             widths = Span(half_width_).subspan(joints, joints);
  std::ranges::copy(means, force_means_.begin());
  std::ranges::copy(widths, force_widths_.begin());
  for (size_t j = 0; j < joints; ++j) {
    const ConstSpan row = input_gains.subspan((joints + j) * joints, joints);
    means[j] = widths[j] = 0;
    for (size_t k = 0; k < joints; ++k) {
      means[j] += row[k] * force_means_[k];
      widths[j] += std::abs(row[k]) * force_widths_[k];
    }
  }
}

}  // namespace surestep
