#include "core/logs/fit_quality.h"

#include "core/learning/model/sticking.h"

namespace surestep {

double JointQuality::error_of(const Vector& forces, bool moving_only) const {
  double sum = 0, count = 0;
  for (size_t i = 0; i < measured.size(); ++i) {
    if (moving_only && !moving[i]) continue;
    sum += square(measured[i] - forces[i]);
    ++count;
  }
  return std::sqrt(sum / count);
}

double JointQuality::large_error(const Vector& values) const {
  Vector errors;
  for (size_t i = 0; i < measured.size(); ++i) errors.push_back(std::abs(measured[i] - values[i]));
  return errors.empty() || !all_finite(errors) ? 0 : quantile(errors, 0.98);
}

double JointQuality::share_outside() const {
  double outside = 0;
  for (size_t i = 0; i < measured.size(); ++i)
    outside += std::abs(measured[i] - predicted[i]) <= half_width[i] ? 0 : 1;
  return outside / static_cast<double>(measured.size());
}

bool JointQuality::is_worse_than_nominal() const {
  constexpr double kChance = 1.01, kNegligible = 1e-3;
  const double size = std::sqrt(dot(measured, measured) / static_cast<double>(measured.size()));
  return !(fit_error() <= kChance * nominal_error() + kNegligible * size);
}

bool JointQuality::has_learned_little() const {
  const double size = error_of(Vector(measured.size()), true);
  return nominal_error(true) > 0.8 * size && fit_error(true) > nominal_error(true) / 3;
}

double typical_error(const std::vector<JointQuality>& joints) {
  Vector logs;
  for (const JointQuality& joint : joints) logs.push_back(std::log(joint.fit_error() + 1e-12));
  return std::exp(mean(logs));
}

std::vector<JointQuality> assess_fit(const Fit& fit, const ResidualFit& samples) {
  ArmModel nominal(fit.residual->nominal, samples.period),
      fitted(fit, Method::kRobust, samples.period);
  const double factor = bound_factor(fit.models.front(), Method::kRobust);
  const RestRule rest(fit.residual->nominal);
  std::vector<JointQuality> joints(fit.models.size());
  for (size_t row = 0; row < samples.samples.rows(); ++row) {
    const std::span<const Window> sample = samples.sample(row);
    const WindowForecast &before = nominal.forecast(sample, samples.spread),
                         &after = fitted.forecast(sample, samples.spread);
    for (size_t j = 0; j < joints.size(); ++j) {
      const bool rests = rest.rests(sample[j], j);
      joints[j].measured.push_back(sample[j].force + unmeasured_force(*fit.residual, sample[j], j));
      joints[j].nominal.push_back(before.forces[j]);
      joints[j].predicted.push_back(after.forces[j]);
      joints[j].half_width.push_back(factor * std::sqrt(after.variances[j]) +
                                     (rests ? fitted.static_friction(j, sample[j].force) : 0));
      joints[j].moving.push_back(!rests);
    }
  }
  return joints;
}

}  // namespace surestep
