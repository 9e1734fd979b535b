#include "core/learning/arm_model.h"

#include <algorithm>

#include "core/base/loops.h"
#include "core/base/solve.h"
#include "core/learning/model/held_residual.h"
#include "core/learning/model/window_forecaster.h"

namespace surestep {

struct ArmModel::Workspaces {
  explicit Workspaces(const LearnedArm& arm) : point(arm), window(arm), held(arm) {}

  ArmWorkspace point;
  WindowForecaster window;
  HeldResidual held;
};

ArmModel::ArmModel(const NominalModel& nominal, double period)
    : ArmModel(std::make_shared<LearnedArm>(nominal, period)) {}

ArmModel::ArmModel(const Fit& fit, Method method, double period)
    : ArmModel(std::make_shared<LearnedArm>(fit, method, period)) {}

ArmModel::ArmModel(std::shared_ptr<const LearnedArm> learned)
    : learned_(std::move(learned)),
      believed_(learned_->fitted),
      work_(Hidden<Workspaces>::make(*learned_)),
      inverse_inertia_(believed_.size() * believed_.size()),
      inertia_(inverse_inertia_),
      change_(change_size(believed_.size())),
      near_(2 * believed_.size(), kNotANumber) {
  for (Vector* values : {&directions_, &breakaways_, &extra_inertia_, &zeros_, &unit_, &loads_})
    values->resize(believed_.size());
}

const NominalModel& ArmModel::nominal() const { return learned_->nominal; }

HeldResidual& ArmModel::held() { return work_->held; }
WindowForecaster& ArmModel::forecaster() { return work_->window; }

double ArmModel::static_friction(size_t joint) const {
  return (1 + kUnseenFriction) * std::abs(believed_.links[joint].friction) +
         learned_->extra_rest_friction[joint];
}

double ArmModel::static_friction(size_t joint, double force) const {
  return static_friction(joint) + (1 + kUnseenFriction + learned_->stictions[joint]) *
                                      learned_->load_friction[joint] * std::abs(force);
}

double ArmModel::dry_friction(size_t joint, double force) const {
  return std::abs(believed_.links[joint].friction) +
         learned_->load_friction[joint] * std::abs(force);
}

void ArmModel::believe_payload(double share) {
  payload_share_ = share;
  const Link& fitted = learned_->fitted.links.back();
  Link& link = believed_.links.back();
  link.body = fitted.body;
  link.lifted = fitted.lifted;
  add_payload(change_, believed_);
  for (size_t k = 0; share < 1 && k < kBodyParameters; ++k) {
    const double spared = (1 - share) * (link.body.values[k] - fitted.body.values[k]);
    link.body.values[k] -= spared;
    link.lifted.values[k] -= spared;
  }
}

void ArmModel::take_change(ConstSpan change) {
  if (!remember(change.first(change_.size()), change_)) return;
  near_[0] = kNotANumber;
  const size_t count = believed_.size();
  const std::vector<Link>& fitted = learned_->fitted.links;
  believe_payload(1);
  for (size_t j = 0; j < count; ++j) {
    believed_.links[j].damping[0] = fitted[j].damping[0] + change[viscous_change(j)];
    believed_.links[j].friction = fitted[j].friction + change[dry_change(j, count)];
  }
}

// A few windows show a load's weight long before its inertia, and may make of it a body that cannot
// exist. The law divides by the inertia, and would swing between its limits.
bool ArmModel::place(ConstSpan positions, ConstSpan velocities, ConstSpan extra_inertia) {
  near_[0] = kNotANumber;
  std::ranges::copy(positions, work_->point.inputs.begin());
  std::ranges::copy(extra_inertia.empty() ? zeros_ : extra_inertia, extra_inertia_.begin());
  work_->point.body.place(positions);
  for (const double share : {1.0, 0.5, 0.0}) {
    if (share != payload_share_) believe_payload(share);
    if (find_inertia(velocities) && outweighs_rotors()) return true;
  }
  believe_payload(1);  // which is not to blame
  return find_inertia(velocities);
}

bool ArmModel::outweighs_rotors() const {
  const size_t count = believed_.size();
  for (size_t j = 0; j < count; ++j) {
    if (believed_.links[j].armature * inverse_inertia_[j * count + j] > 2) return false;
  }
  return true;
}

bool ArmModel::find_inertia(ConstSpan velocities) {
  const size_t count = believed_.size();
  work_->point.body.write_inertia(believed_, inverse_inertia_);
  for (size_t j = 0; j < count; ++j) {
    inverse_inertia_[j * count + j] +=
        learned_->period * damping_slope(believed_.links[j], velocities[j]) + extra_inertia_[j];
  }
  if (!learned_->force_errors.empty()) {
    work_->point.body.write_inertia(learned_->bare, inertia_);
    for (size_t j = 0; j < count; ++j)
      add_multiple(learned_->force_errors[j], ConstSpan(inertia_).subspan(j * count),
                   Span(inverse_inertia_).subspan(j * count, count));
  }
  std::ranges::copy(inverse_inertia_, inertia_.begin());
  return invert_in_place(inverse_inertia_, count);
}

bool ArmModel::place_near(ConstSpan positions, ConstSpan near) {
  if (!std::ranges::equal(near, near_)) {
    if (!place(near.first(positions.size()), near.last(positions.size()), {})) return false;
    std::ranges::copy(near, near_.begin());
  }
  if (remember(positions, Span(work_->point.inputs).first(positions.size())))
    work_->point.body.place(positions);
  return true;
}

void ArmModel::write_forces(ConstSpan velocities, ConstSpan accelerations, ConstSpan directions,
                            Span forces) {
  ArmWorkspace& work = work_->point;
  write_physical_forces(velocities, accelerations, directions, forces);
  for (size_t j = 0; learned_->residual && j < believed_.size(); ++j)
    forces[j] += learned_->residual->locate(*work.posterior, j, work.inputs);
}

void ArmModel::write_physical_forces(ConstSpan velocities, ConstSpan accelerations,
                                     ConstSpan directions, Span forces) {
  ArmWorkspace& work = work_->point;
  const LearnedArm& arm = *learned_;
  std::ranges::copy(velocities, Span(work.inputs).last(arm.size()).begin());
  work.body.move(velocities, accelerations);
  work.body.write_forces(believed_, arm.period, forces);
  if (arm.needs_loads) work.body.write_forces(arm.bare, 0, loads_);
  const TermMotion motion{work.body,    velocities, accelerations, directions_, breakaways_,
                          loads_,       1,          arm.period,    {},          {},
                          arm.stictions};
  for (size_t j = 0; j < arm.size(); ++j) {
    const Link& link = believed_.links[j];
    directions_[j] = directions[j];
    breakaways_[j] = arm.residual ? directions[j] * breakaway_share(link, velocities[j]) : 0;
    double more = extra_inertia_[j] * accelerations[j] + link.friction * directions[j];
    for (const LearnedArm::LooseTerm& loose : arm.loose_terms) {
      double feature = 0;
      loose.term.write_features(motion, j, j, Span(&feature, 1));
      more += loose.values[j] * feature;
    }
    forces[j] += more;
  }
}

void ArmModel::write_deviations(bool located, ConstSpan change_covariance, Span bound) {
  ArmWorkspace& work = work_->point;
  const ResidualPosterior& residual = *learned_->residual;
  for (size_t j = 0; j < residual.joints(); ++j)
    residual.explain(*work.posterior, work.features, j, located ? work.inputs : ConstSpan());
  write_force_covariance(*learned_, work, change_covariance);
  write_acceleration_variances(inverse_inertia_, work.covariance, unit_, bound.first(unit_.size()));
  for (double& entry : bound.first(unit_.size())) entry = residual.factor() * std::sqrt(entry);
}

void ArmModel::write_bound(ConstSpan accelerations, ConstSpan change_covariance, Span bound) {
  ArmWorkspace& work = work_->point;
  const ConstSpan velocities = ConstSpan(work.inputs).last(nominal().size());
  work.body.move(velocities, accelerations);
  work.features.set(work.body, velocities, accelerations, directions_, breakaways_, true);
  write_deviations(true, change_covariance, bound);
}

void ArmModel::write_inertia_doubt(size_t joint, ConstSpan change_covariance, Span column) {
  ArmWorkspace& work = work_->point;
  std::ranges::fill(unit_, 0.0);
  unit_[joint] = 1;
  work.body.move(zeros_, unit_);
  work.features.set(work.body, zeros_, unit_, zeros_, zeros_, false);
  write_deviations(false, change_covariance, column);
  for (double& entry : column) entry *= kDoubtShare;

  // On the diagonal only a lighter joint adds to the error, and none is lighter than half of its
  // bare links and its damping.
  const size_t count = nominal().size();
  work.body.write_inertia(nominal(), work.covariance);
  for (size_t j = 0; j < count; ++j) {
    const Link& link = nominal().links[j];
    const double damping =
        std::clamp(believed_.links[j].damping[0], 0.0, std::abs(link.damping[0]));
    work.covariance[j * count + j] += learned_->period * damping - link.armature;
  }
  const size_t diagonal = joint * count + joint;
  if (!invert_in_place(work.covariance, count)) return;
  const double lightest = inverse_inertia_[diagonal] / work.covariance[diagonal] / 2;
  if (lightest < 1) column[joint] = std::min(column[joint], 1 - lightest);
}

const WindowForecast& ArmModel::forecast(std::span<const Window> sample, double spread) {
  work_->window.work_on(*learned_, sample, spread);
  return work_->window.forecast();
}

}  // namespace surestep
