#include "core/learning/model/learned_arm.h"

#include "core/base/loops.h"
#include "core/learning/model/servo_windows.h"

namespace surestep {

LearnedArm::LearnedArm(const NominalModel& model, double own_period)
    : period(damping_period(model, own_period)),
      nominal(model),
      fitted(model),
      bare(model),
      extra_rest_friction(model.size()),
      load_friction(model.size()) {
  for (Link& link : bare.links) {
    link.damping = link.stiffness = {};
    stictions.push_back(link.servo.stiction);
    if (link.servo) link.armature = 0;  // which loads no gear
  }
}

LearnedArm::LearnedArm(const Fit& fit, Method method, double own_period)
    : LearnedArm(fit.residual->nominal, own_period) {
  const ConstSpan values = residual.emplace(fit, method).terms();
  const TermLayout layout{size()};
  free_errors = fit.residual->free_errors;
  add_terms(values, fitted);
  Matrix at_rest(size(), layout.size());
  for (size_t index = 0; index < joint_terms().size(); ++index) {
    const Term& term = joint_terms()[index];
    if (term.add_to == nullptr) loose_terms.push_back({term, index, {}});
    for (size_t j = 0; j < size(); ++j) {
      const size_t place = layout.of_joint(j, index);
      at_rest(j, place) = term.holds_at_rest ? 1 : 0;
      if (term.add_to != nullptr) continue;
      const double value = values[place] + (term.mean != nullptr ? term.mean(nominal.links[j]) : 0);
      loose_terms.back().values.push_back(value);
      if (term.holds_at_rest) extra_rest_friction[j] += std::max(value, 0.0);
    }
    if (term.is_optional && dot(loose_terms.back().values, loose_terms.back().values) == 0)
      loose_terms.pop_back();
  }

  for (const LooseTerm& loose : loose_terms) {
    needs_loads |= loose.term.is_optional;
    if (loose.index == kLoadFriction) load_friction = loose.values;
    if (loose.index == kForceError) force_errors = loose.values;
  }
  for (size_t j = 0; j < size(); ++j)
    extra_rest_friction[j] += residual->factor() * residual->deviation_of(at_rest.row(j));
}

ArmWorkspace::ArmWorkspace(const LearnedArm& arm)
    : body(arm.nominal),
      features(arm.nominal, arm.period),
      inputs(2 * arm.size()),
      covariance(arm.size() * arm.size()),
      spread(change_size(arm.size())) {
  if (arm.residual) posterior.emplace(*arm.residual);
}

// A joint feels the payload's ten and its own two.
double force_of_change(const Features& features, size_t joint, size_t joints,
                       const double* change) {
  const double* payload = features.payload(joint).data();
  double even = features.term(joint, kViscous) * change[viscous_change(joint)],
         odd = features.term(joint, kDry) * change[dry_change(joint, joints)];
  for (size_t k = 0; k < kBodyParameters; k += 2) {
    even += payload[k] * change[k];
    odd += payload[k + 1] * change[k + 1];
  }
  return even + odd;
}

void write_force_covariance(const LearnedArm& arm, ArmWorkspace& work,
                            ConstSpan change_covariance) {
  const size_t count = arm.size(), size = work.spread.size();
  arm.residual->write_covariance(*work.posterior, work.covariance);
  for (size_t j = 0; j < count; ++j) {
    const auto spread_to = [&](size_t k) {
      work.spread[k] = force_of_change(work.features, j, count, &change_covariance[k * size]);
    };
    for (size_t k = 0; k < kBodyParameters; ++k) spread_to(k);
    for (size_t i = 0; i <= j; ++i) {
      spread_to(viscous_change(i));
      spread_to(dry_change(i, count));
      work.covariance[i * count + j] = work.covariance[j * count + i] +=
          force_of_change(work.features, i, count, work.spread.data());
    }
  }
}

void write_acceleration_variances(ConstSpan inverse_inertia, ConstSpan covariance, Span scratch,
                                  Span variances) {
  const size_t count = variances.size();
  for (size_t j = 0; j < count; ++j) {
    const ConstSpan row = inverse_inertia.subspan(j * count, count);
    std::ranges::fill(scratch, 0.0);
    for (size_t k = 0; k < count; ++k) add_multiple(row[k], covariance.subspan(k * count), scratch);
    variances[j] = std::max(0.0, quick_dot(row, scratch));
  }
}

}  // namespace surestep
