#include "core/learning/model/window_forecaster.h"

namespace surestep {

WindowForecaster::WindowForecaster(const LearnedArm& arm)
    : stages_(arm.size() + 1, arm.size() * kDoublesIn<Window>),
      work_(arm),
      forecast_{Vector(arm.size()), Vector(arm.size()),
                Matrix(arm.size(), change_size(arm.size()))},
      extra_variances_(arm.size()) {}

void WindowForecaster::work_on(const LearnedArm& arm, std::span<const Window> sample, double spread,
                               size_t step, size_t steps) {
  if (std::exchange(spread_, spread) != spread) stages_.forget();
  const ConstSpan values(&sample.front().position, sample.size() * kDoublesIn<Window>);
  stages_.run(values, step, steps, [&](size_t stage) {
    if (stage > 0) return add_joint(arm, stage - 1);
    work_.features.set_means(work_.body, arm.fitted, sample, spread, forecast_.forces);
    write_inputs(sample, work_.inputs);
  });
}

void WindowForecaster::add_joint(const LearnedArm& arm, size_t joint) {
  if (!arm.residual) return;
  const Features& features = work_.features;
  double learned = 0;
  for (const LearnedArm::LooseTerm& loose : arm.loose_terms)
    learned += loose.values[joint] * features.terms(joint)[loose.index];
  forecast_.forces[joint] += learned + arm.residual->locate(*work_.posterior, joint, work_.inputs);
  arm.residual->explain(*work_.posterior, features, joint, work_.inputs);
  forecast_.variances[joint] = arm.residual->covariance(*work_.posterior, joint, joint) +
                               arm.residual->label_variance(joint) + extra_variances_[joint];
  std::ranges::copy(features.payload(joint), forecast_.features.row(joint).begin());
  forecast_.features(joint, viscous_change(joint)) = features.term(joint, kViscous);
  forecast_.features(joint, dry_change(joint, arm.size())) = features.term(joint, kDry);
}

}  // namespace surestep
