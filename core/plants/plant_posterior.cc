#include "core/plants/plant_posterior.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/inference/dense.h"
#include "core/learning/model/physical_terms.h"
#include "core/learning/model/residual_posterior.h"
#include "core/learning/model/terms.h"
#include "core/plants/real_body.h"

namespace surestep {
namespace {

// A fit of position servos narrows its prior to keep what their search has found. That is no
// knowledge, so it must not narrow the draws.
ResidualFit with_usual_prior(const Fit& fit) {
  if (!fit.residual)
    fail(
        "this fit is not of the residual scheme, so it has no physical parameters; make one with "
        "`surestep fit --log`");
  ResidualFit wide = *fit.residual;
  wide.is_physical = true;
  const Vector usual = prior_deviations(wide.nominal, wide.period);
  for (size_t k = 0; k < usual.size() && !wide.given.empty(); ++k)
    wide.prior[k] = std::max(wide.prior[k], usual[k]);
  return wide;
}

LinearPosterior spread_of(const Fit& fit, const ResidualFit& wide) {
  const std::vector<JointLabels> labels = labels_of(wide);
  std::vector<Whitened> whitened;
  for (size_t j = 0; j < labels.size(); ++j)
    whitened.emplace_back(labels[j], fit.models[j].kernel,
                          members_of(fit.models[j], Method::kRobust).front().variance_at);
  LinearPosterior posterior(whitened, wide.prior.size());
  const ResidualPosterior own(fit, Method::kRobust);
  for (size_t k = 0; k < wide.prior.size(); ++k)
    posterior.mean[k] = wide.prior[k] > 0 ? own.terms()[k] / wide.prior[k] : 0;
  return posterior;
}

double root_mean_square(ConstSpan values) {
  return std::sqrt(dot(values, values) / static_cast<double>(std::max<size_t>(values.size(), 1)));
}

// Until a position servo saturates, a log shows only the sum of its damping and the joint's. The
// joint keeps the model's then, as far as that sum allows, and a draw takes any share.
void share_out_damping(Link& link, const GivenJoint& given, Random* random) {
  if (link.servo.reach > 0 || given.servo_damping == 0) return;
  const double sum = link.servo.damping + link.damping[0];
  link.damping[0] =
      random != nullptr ? random->uniform(0, sum) : std::clamp(given.damping, 0.0, sum);
  link.servo.damping = sum - link.damping[0];
}

// A log of set points has no force in it, so it fits an arm that is heavier and stronger as well.
void scale_forces(FoundPlant& plant, double factor) {
  plant.payload = with_multiple({}, factor, plant.payload);
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    Link& link = plant.model.links[j];
    link.body = with_multiple({}, factor, link.body);
    for (double* value :
         {&link.armature, link.damping.data(), &link.friction, link.stiffness.data(),
          &link.servo.stiffness, &link.servo.damping, &plant.joints[j].offset})
      *value *= factor;
  }
}

// Moves a servo's delay within the period of its log, which cannot tell it from damping.
void trade_delay(Link& link, double shift) {
  JointServo& servo = link.servo;
  const double damping = servo.damping + link.damping[0];
  if (!(damping > 0)) return;
  shift = std::clamp(shift, -servo.delay, damping / servo.stiffness / 2);
  servo.delay += shift;
  for (double* part : {&servo.damping, link.damping.data()})
    *part *= 1 - shift * servo.stiffness / damping;
}

}  // namespace

PlantPosterior::PlantPosterior(const Fit& fit, Form form)
    : wide_(with_usual_prior(fit)),
      limits_(wide_),
      form_(form),
      hidden_(wide_),
      spread_(spread_of(fit, wide_)) {
  const std::vector<JointLabels> labels = labels_of(wide_);
  if (form == Form::kRigidBody) {
    for (size_t j = 0; j < labels.size() && wide_.nominal.has_servos(); ++j)
      add_mean_load_friction(labels[j], j);
    regress_unheld(labels);
  }
  for (const JointLabels& joint : labels)
    misses_.push_back(
        root_mean_square(spread_.misfit(joint.columns, joint.features, joint.labels)));
}

// A position servo's gain holds the error of its force.
bool PlantPosterior::is_held(size_t joint_term) const {
  return form_ == Form::kWhole || joint_terms()[joint_term].add_to != nullptr ||
         (joint_term == kForceError && wide_.nominal.has_servos());
}

// Its mean while the joint moves. A regression of forces would spread it over the masses, the
// damping and the gain, and so undo what the servo's search has found by replaying the log.
void PlantPosterior::add_mean_load_friction(const JointLabels& labels, size_t joint) {
  const TermLayout layout{wide_.nominal.size()};
  const size_t dry = layout.of_joint(joint, kDry), term = layout.of_joint(joint, kLoadFriction);
  const size_t first = labels.columns.size() - joint_terms().size();
  const Vector directions = labels.features.column(first + kDry);
  if (wide_.prior[term] == 0 || dot(directions, directions) == 0) return;
  const double share =
      spread_.mean[term] + wide_.nominal.links[joint].servo.load_friction / wide_.prior[term];
  spread_.mean[dry] += share * dot(labels.features.column(first + kLoadFriction), directions) /
                       dot(directions, directions);
  spread_.mean[term] -= share;
}

void PlantPosterior::regress_unheld(const std::vector<JointLabels>& labels) {
  const TermLayout layout{labels.size()};
  std::vector<Whitened> whitened;
  for (size_t j = 0; j < labels.size(); ++j) {
    JointLabels lost = labels[j];
    std::ranges::fill(lost.labels, 0.0);
    for (size_t k = 0; k < joint_terms().size(); ++k) {
      const size_t term = layout.of_joint(j, k),
                   column = lost.columns.size() - joint_terms().size() + k;
      if (is_held(k) || wide_.prior[term] == 0) continue;
      const auto prior_mean = joint_terms()[k].mean;
      const double known = prior_mean != nullptr ? prior_mean(wide_.nominal.links[j]) : 0;
      for (size_t row = 0; row < lost.labels.size(); ++row)
        lost.labels[row] += (spread_.mean[term] + known / wide_.prior[term]) *
                            std::exchange(lost.features(row, column), 0);
      spread_.mean[term] = -known / wide_.prior[term];
    }
    // As noise, those forces' own size keeps them out of the terms that the samples hardly show.
    const double size = root_mean_square(lost.labels) + root_mean_square(labels[j].labels) / 100;
    whitened.emplace_back(lost, Vector(lost.labels.size(), size > 0 ? size : 1));
  }
  const LinearPosterior taken(whitened, wide_.prior.size());
  for (size_t k = 0; k < taken.mean.size(); ++k) spread_.mean[k] += taken.mean[k];
}

// A payload's weight is told from that of a link which gravity compensation carries.
Vector PlantPosterior::step_of(const LinearPosterior& posterior) const {
  const bool is_lifted = wide_.nominal.links.back().lifted.mass() != 0;
  return step_to_physical(posterior, limits_,
                          is_lifted ? PayloadBody::kApart : PayloadBody::kInLink);
}

void PlantPosterior::leave_room_for(const std::vector<Body>& passengers) {
  constexpr double kAsLikely = 4;  // in squared deviations
  const auto cost_with = [&](double share) {
    for (size_t j = 0; j < passengers.size(); ++j)
      limits_.nominal.links[j].body =
          with_multiple(wide_.nominal.links[j].body, -share, passengers[j]);
    const Vector step = step_of(spread_);
    return dot(step, product(spread_.precision, step));
  };
  const double least = cost_with(0);
  for (const double share : {1.0, 0.75, 0.5, 0.25, 0.0}) {
    if (cost_with(share) <= least + kAsLikely) return;
  }
}

FoundPlant PlantPosterior::mean() const { return plant_at(spread_, nullptr); }

FoundPlant PlantPosterior::draw_from_prior(Random random) const {
  return draw_from(LinearPosterior({}, wide_.prior.size()), random);
}

FoundPlant PlantPosterior::draw_from(LinearPosterior posterior, Random random) const {
  for (size_t row = 0; row < posterior.root.rows(); ++row) {
    const double size = random.normal();
    for (size_t k = 0; k < posterior.mean.size(); ++k)
      posterior.mean[k] += size * posterior.root(row, k);
  }
  return plant_at(posterior, &random);
}

// The fit explains the commanded force. With a wrong force constant, all that it has learned of a
// joint counts by that factor, and to first order so does what it has learned of the joint's link.
FoundPlant PlantPosterior::plant_at(const LinearPosterior& posterior, Random* random) const {
  constexpr double kLargestConstant = 3;
  const TermLayout layout{wide_.nominal.size()};
  Vector terms = step_of(posterior);
  for (size_t k = 0; k < terms.size(); ++k)
    terms[k] = (terms[k] + posterior.mean[k]) * wide_.prior[k];
  FoundPlant plant{wide_.nominal, {}, std::vector<FoundJoint>(layout.joints)};
  add_terms(terms, plant.model);
  std::copy_n(&terms[layout.of_payload()], kBodyParameters, plant.payload.values.begin());
  plant.payload = plant.payload.seen_from({}, plant.model.tool);
  for (size_t j = 0; j < layout.joints; ++j) {
    const Link& nominal = wide_.nominal.links[j];
    Link& link = plant.model.links[j];
    JointServo& servo = link.servo;
    const auto value = [&](size_t term, double known) {
      return is_held(term) ? known + terms[layout.of_joint(j, term)] : 0;
    };
    const double constant = 1 / std::max(1 + value(kForceError, 0), 1 / kLargestConstant);
    link.body = possible_body(
        with_multiple(link.body, constant - 1, with_multiple(link.body, -1, nominal.body)),
        link.body);
    if (j + 1 == layout.joints) plant.payload = with_multiple({}, constant, plant.payload);
    link.armature = std::max(
        servo ? constant * link.armature : std::lerp(nominal.armature, link.armature, constant),
        0.0);
    servo.damping = constant * std::max(servo.damping + std::min(link.damping[0], 0.0), 0.0);
    link.damping[0] = constant * std::max(link.damping[0], 0.0);
    link.friction = constant * std::max(link.friction, 0.0);
    link.stiffness[0] *= constant;
    servo.stiffness *= constant;
    const double breakaway = constant * value(kBreakaway, servo.stiction * nominal.friction);
    plant.joints[j] = {
        .force_constant = servo ? 1 : constant,
        .load_friction = std::clamp(constant * value(kLoadFriction, servo.load_friction), 0.0, 0.9),
        .stiction = link.friction > 0 ? std::clamp(breakaway / link.friction, 0.0, 2.0) : 0,
        .offset = constant * value(kOffset, servo.offset)};
  }
  constexpr double kScaleDeviation = 0.15;
  for (size_t j = 0; j < wide_.given.size(); ++j)
    share_out_damping(plant.model.links[j], wide_.given[j], random);
  if (random != nullptr && plant.model.has_servos())
    scale_forces(plant, std::exp(kScaleDeviation * random->normal()));
  add_loop(plant, random);
  return plant;
}

void PlantPosterior::add_loop(FoundPlant& plant, Random* random) const {
  const auto within = [&](double most) {
    return random != nullptr ? random->uniform(-most, most) : 0;
  };
  const double shared = within(1);  // joints share a bus
  const std::span<const JointResponse> responses = responses_of(wide_);
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    FoundJoint& joint = plant.joints[j];
    Link& link = plant.model.links[j];
    if (link.servo) {
      trade_delay(link, shared * wide_.period / 2);
      joint.delay = link.servo.delay;
    } else if (!responses.empty() && responses[j].is_revealed != 0) {
      const JointResponse& response = responses[j];
      const double late = std::max(response.delay + response.lag + shared * response.doubt, 0.0);
      joint.lag = std::min(response.lag, late);
      joint.delay = late - joint.lag;
      joint.velocity_lag = std::max(response.velocity_lag, 0.0);
      joint.compliance = hidden_.compliances[j];
    }
  }
}

}  // namespace surestep
