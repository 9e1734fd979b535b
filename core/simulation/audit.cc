#include "core/simulation/audit.h"

#include <algorithm>
#include <cmath>

namespace surestep {

void Audit::find_true_error(const LoopDesign& design, const LoopLayout& layout, Span state,
                            const PaperServo& servo, ConstSpan measured) {
  const ConstSpan error = servo.error(), truth = layout.plant_state(state);
  if (error.empty()) return;
  for (size_t k = 0; k < error.size(); ++k) scratch_[k] = error[k] + (truth[k] - measured[k]);
  Status& now = status_of(state);
  now.error = servo.weighted_norm(layout.law(state), scratch_);
  if (design.method == Method::kPid || design.method == Method::kTuned)
    now.compensated_error = now.error;
}

ConstSpan Audit::check_bound(const LoopDesign& design, const LoopLayout& layout, Span state,
                             const PaperServo& servo, ConstSpan input_gains,
                             const Outcome& outcome) {
  Status& now = status_of(state);
  now.model_error = now.violated = outcome.rate.empty() ? kNotANumber : 0;
  if (outcome.rate.empty()) return {};
  const size_t joints = design.plant.joints.size(), size = true_drift_.size();
  const bool bounded = now.phase() == Phase::kTrack && learns(design.method);
  for (size_t stage = 0; stage < size; stage += joints) {
    const ConstSpan driver = stage + joints < size
                                 ? layout.plant_state(state).subspan(stage + joints, joints)
                                 : layout.input(state);
    for (size_t k = stage; k < stage + joints; ++k) {
      double drift = outcome.rate[k];
      for (size_t j = 0; j < joints; ++j) drift -= input_gains[k * joints + j] * driver[j];
      true_drift_[k] = drift;
      scratch_[k] = drift - servo.drift().mean()[k];
      if (bounded && k >= design.first_learned() &&
          !(std::abs(scratch_[k]) <= servo.drift().half_width()[k]))
        now.violated = 1;
    }
  }
  now.model_error = servo.weighted_norm(layout.law(state), scratch_);
  return true_drift_;
}

}  // namespace surestep
