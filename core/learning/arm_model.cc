#include "core/learning/arm_model.h"

#include <algorithm>

#include "core/base/solve.h"

namespace surestep {

ArmModel::ArmModel(const NominalModel& nominal, double period)
    : period_(period),
      nominal_(nominal),
      fitted_(nominal),
      believed_(nominal),
      body_(nominal),
      features_(nominal, period) {
  const size_t count = nominal.size();
  for (Vector* values : {&breakaway_forces_, &offsets_, &friction_margins_, &directions_,
                         &breakaways_, &extra_inertia_, &means_, &zeros_, &unit_})
    values->resize(count);
  inputs_.resize(2 * count);
  inverse_inertia_ = covariance_ = Vector(count * count);
  spread_.resize(change_size(count));
  forecast_ = {zeros_, zeros_, Matrix(count, change_size(count))};
}

ArmModel::ArmModel(const Fit& fit, Method method, double period)
    : ArmModel(fit.residual->nominal, period) {
  const LearnedResidual& residual = residual_.emplace(fit, method);
  const TermLayout layout{nominal_.size()};
  add_terms(residual.terms(), fitted_);
  believed_ = fitted_;
  for (size_t j = 0; j < nominal_.size(); ++j) {
    breakaway_forces_[j] = residual.terms()[layout.of_joint(j, kBreakaway)];
    offsets_[j] = residual.terms()[layout.of_joint(j, kOffset)];
    Vector at_rest(layout.size());
    at_rest[layout.of_joint(j, kDry)] = at_rest[layout.of_joint(j, kBreakaway)] = 1;
    friction_margins_[j] = residual.factor() * residual.deviation_of(at_rest);
  }
}

double ArmModel::static_friction(size_t joint) const {
  return (1 + kUnseenFriction) * std::abs(believed_.links[joint].friction) +
         std::max(breakaway_forces_[joint], 0.0) + friction_margins_[joint];
}

void ArmModel::take_change(ConstSpan change) {
  const size_t count = nominal_.size();
  believed_.links.back().body = fitted_.links.back().body;
  add_payload(change, believed_);
  for (size_t j = 0; j < count; ++j) {
    believed_.links[j].damping[0] = fitted_.links[j].damping[0] + change[kBodyParameters + j];
    believed_.links[j].friction = fitted_.links[j].friction + change[kBodyParameters + count + j];
  }
}

bool ArmModel::place(ConstSpan positions, ConstSpan velocities, ConstSpan extra_inertia) {
  const size_t count = nominal_.size();
  std::ranges::copy(positions, inputs_.begin());
  std::ranges::copy(extra_inertia.empty() ? zeros_ : extra_inertia, extra_inertia_.begin());
  body_.place(positions);
  body_.write_inertia(believed_, inverse_inertia_);
  for (size_t j = 0; j < count; ++j) {
    inverse_inertia_[j * count + j] +=
        period_ * damping_slope(believed_.links[j], velocities[j]) + extra_inertia_[j];
  }
  return invert_in_place(inverse_inertia_, count);
}

void ArmModel::write_forces(ConstSpan velocities, ConstSpan accelerations, ConstSpan directions,
                            Span forces) {
  const size_t count = nominal_.size();
  std::ranges::copy(velocities, Span(inputs_).last(count).begin());
  body_.move(velocities, accelerations);
  body_.write_forces(believed_, period_, forces);
  if (residual_) residual_->locate(inputs_, means_);
  for (size_t j = 0; j < count; ++j) {
    const Link& link = believed_.links[j];
    directions_[j] = directions[j];
    breakaways_[j] = residual_ ? directions[j] * breakaway_share(link, velocities[j]) : 0;
    forces[j] += extra_inertia_[j] * accelerations[j] + link.friction * directions[j] +
                 breakaway_forces_[j] * breakaways_[j] + offsets_[j] + means_[j];
  }
}

void ArmModel::write_change_features(Matrix& features) const {
  const size_t count = nominal_.size();
  for (size_t j = 0; j < count; ++j) {
    std::ranges::copy(features_.payload(j), features.row(j).begin());
    features(j, kBodyParameters + j) = features_.term(j, kViscous);
    features(j, kBodyParameters + count + j) = features_.term(j, kDry);
  }
}

void ArmModel::write_deviations(bool located, ConstSpan change_covariance, Span bound) {
  const size_t count = nominal_.size(), size = spread_.size();
  residual_->write_covariance(features_, located, covariance_);
  const auto viscous = [&](size_t j) { return kBodyParameters + j; };
  const auto dry = [&](size_t j) { return kBodyParameters + count + j; };
  for (size_t j = 0; j < count; ++j) {
    // A joint feels the payload's ten and its own two.
    const auto felt = [&](size_t joint, const double* column) {
      const double* payload = features_.payload(joint).data();
      double even = features_.term(joint, kViscous) * column[viscous(joint)],
             odd = features_.term(joint, kDry) * column[dry(joint)];
      for (size_t k = 0; k < kBodyParameters; k += 2) {
        even += payload[k] * column[k];
        odd += payload[k + 1] * column[k + 1];
      }
      return even + odd;
    };
    for (size_t k = 0; k < kBodyParameters; ++k) spread_[k] = felt(j, &change_covariance[k * size]);
    for (size_t i = 0; i <= j; ++i) {
      for (const size_t k : {viscous(i), dry(i)})
        spread_[k] = felt(j, &change_covariance[k * size]);
      covariance_[i * count + j] = covariance_[j * count + i] += felt(i, spread_.data());
    }
  }
  for (size_t j = 0; j < count; ++j) {
    const ConstSpan row = inverse_inertia().subspan(j * count, count);
    multiply(covariance_, row, unit_);
    bound[j] = residual_->factor() * std::sqrt(std::max(0.0, dot(row, unit_)));
  }
}

void ArmModel::write_bound(ConstSpan accelerations, ConstSpan change_covariance, Span bound) {
  const ConstSpan velocities = ConstSpan(inputs_).last(nominal_.size());
  body_.move(velocities, accelerations);
  features_.set(body_, velocities, accelerations, directions_, breakaways_, true);
  write_deviations(true, change_covariance, bound);
}

void ArmModel::write_inertia_doubt(size_t joint, ConstSpan change_covariance, Span column) {
  std::ranges::fill(unit_, 0.0);
  unit_[joint] = 1;
  body_.move(zeros_, unit_);
  features_.set(body_, zeros_, unit_, zeros_, zeros_, false);
  write_deviations(false, change_covariance, column);
  // It multiplies a bound that is itself far out, and both are seldom so at once.
  constexpr double kShareOfFactor = 2.0 / 3;
  for (double& entry : column) entry *= kShareOfFactor;

  // On the diagonal only a lighter joint adds to the error, and none is lighter than half of its
  // bare links and its damping.
  const size_t count = nominal_.size();
  body_.write_inertia(nominal_, covariance_);
  for (size_t j = 0; j < count; ++j) {
    const Link& link = nominal_.links[j];
    const double damping =
        std::clamp(believed_.links[j].damping[0], 0.0, std::abs(link.damping[0]));
    covariance_[j * count + j] += period_ * damping - link.armature;
  }
  const size_t diagonal = joint * count + joint;
  if (!invert_in_place(covariance_, count)) return;
  const double lightest = inverse_inertia_[diagonal] / covariance_[diagonal] / 2;
  if (lightest < 1) column[joint] = std::min(column[joint], 1 - lightest);
}

const WindowForecast& ArmModel::forecast(std::span<const Window> sample, double spread) {
  const size_t count = nominal_.size();
  features_.set_means(body_, fitted_, sample, spread, forecast_.forces);
  if (!residual_) return forecast_;
  write_inputs(sample, inputs_);
  residual_->locate(inputs_, means_);
  residual_->write_covariance(features_, true, covariance_);
  write_change_features(forecast_.features);
  for (size_t j = 0; j < count; ++j) {
    forecast_.forces[j] += breakaway_forces_[j] * sample[j].breakaway + offsets_[j] + means_[j];
    forecast_.variances[j] = covariance_[j * count + j] + residual_->label_variance(j);
  }
  return forecast_;
}

}  // namespace surestep
