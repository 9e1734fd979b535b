#include "core/learning/model/terms.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

constexpr double kLinkShare = 0.2, kPayloadShare = 0.05, kForceShare = 0.01;
// Of a position servo: the error of its gains, and its delay in seconds.
constexpr double kServoGainShare = 0.3, kServoDelay = 0.03;

std::array<double, kBodyParameters> body_deviations(double mass, double moment, double inertia) {
  return {mass,    moment,  moment,      moment,      inertia,
          inertia, inertia, inertia / 2, inertia / 2, inertia / 2};
}

Body body_of(ConstSpan parameters) {
  Body body;
  std::ranges::copy(parameters.first(kBodyParameters), body.values.begin());
  return body;
}

double small_force(const TermSite& at) { return kForceShare * at.scales.force[at.index]; }

constexpr Term kLinkTerm{
    .name = "link",
    .place = Term::Place::kLink,
    .write_prior =
        [](const TermSite& at, Span prior) {
          const auto& values = at.link().body.values;
          const double second = std::max(0.0, values[4] + values[5] + values[6]) / 2;
          std::ranges::copy(
              body_deviations(kLinkShare * values[0], kLinkShare * std::sqrt(values[0] * second),
                              kLinkShare * second),
              prior.begin());
        },
    .write_features =
        [](const TermMotion& motion, size_t joint, size_t link, Span row) {
          motion.body.write_regressor(joint, link, {}, motion.gravity * motion.weights[link],
                                      row.first<kBodyParameters>());
        },
    .add_to =
        [](ConstSpan values, size_t site, NominalModel& model) {
          Link& link = model.links[site];
          const double lifted = 1 - unlifted_share(link);
          link.body.add(body_of(values));
          for (size_t k = 0; k < kBodyParameters; ++k) link.lifted.values[k] += lifted * values[k];
        }};

constexpr Term kPayloadTerm{
    .name = "payload",
    .place = Term::Place::kTool,
    .write_prior =
        [](const TermSite& at, Span prior) {
          std::ranges::copy(payload_deviations(at.model, kPayloadShare * at.model.mass()),
                            prior.begin());
        },
    .write_features =
        [](const TermMotion& motion, size_t joint, size_t link, Span row) {
          if (motion.body.carries(joint, link))
            motion.body.write_regressor(joint, link, motion.tool, motion.gravity,
                                        row.first<kBodyParameters>());
        },
    .add_to = [](ConstSpan values, size_t, NominalModel& model) { add_payload(values, model); },
    .least = [](const TermSite&) { return 0.0; },
    .account = {"payload", "kg", "kg"}};

constexpr Term kArmatureTerm{
    .name = "armature",
    .write_prior =
        [](const TermSite& at, Span prior) {
          const Link& link = at.link();
          const double rotor = largest_rotor(link, at.scales.force[at.index]);
          // Integrators differ in how much of the period's damping acts as inertia.
          prior[0] = (link.armature > 0 ? link.armature : rotor) +
                     at.period * std::abs(link.damping[0]) / 2;
          if (link.servo)
            prior[0] += kServoDelay * (std::abs(link.damping[0]) + link.servo.damping +
                                       kServoDelay * link.servo.stiffness / 2);
        },
    .write_features = [](const TermMotion& motion, size_t j, size_t,
                         Span row) { row[0] = motion.accelerations[j]; },
    .add_to = [](ConstSpan value, size_t j,
                 NominalModel& model) { model.links[j].armature += value[0]; },
    .least =
        [](const TermSite& at) {
          const Link& link = at.link();
          return link.armature > 0 ? -link.armature : -at.period * std::abs(link.damping[0]) / 2;
        },
    .account = {"armature", "kg m²", "kg", [](const Link& link) { return link.armature; }}};

constexpr Term kViscousTerm{
    .name = "viscous",
    .write_prior =
        [](const TermSite& at, Span prior) {
          const JointServo& servo = at.link().servo;
          prior[0] = std::abs(at.link().damping[0]) + small_force(at) / unit_of(at.link()) +
                     kServoGainShare * servo.damping + kServoDelay * servo.stiffness;
        },
    .write_features =
        [](const TermMotion& motion, size_t j, size_t, Span row) {
          row[0] = motion.velocities[j] + motion.period * motion.accelerations[j];
        },
    .add_to = [](ConstSpan value, size_t j,
                 NominalModel& model) { model.links[j].damping[0] += value[0]; },
    .least =
        [](const TermSite& at) {
          return -std::max(at.link().damping[0], 0.0) - at.link().servo.damping;
        },
    .is_friction = true,
    .account = {"viscous friction", "N m s", "N s/m",
                [](const Link& link) { return link.damping[0]; }}};

constexpr Term kDryTerm{
    .name = "dry",
    .write_prior = [](const TermSite& at,
                      Span prior) { prior[0] = at.link().friction + small_force(at); },
    .write_features = [](const TermMotion& motion, size_t j, size_t,
                         Span row) { row[0] = motion.directions[j]; },
    .add_to = [](ConstSpan value, size_t j,
                 NominalModel& model) { model.links[j].friction += value[0]; },
    .least = [](const TermSite& at) { return -at.link().friction; },
    .is_friction = true,
    .holds_at_rest = true,
    .account = {"dry friction", "N m", "N", [](const Link& link) { return link.friction; }}};

constexpr Term kBreakawayTerm{
    .name = "breakaway",
    .write_prior = [](const TermSite& at,
                      Span prior) { prior[0] = (at.link().friction + small_force(at)) / 3; },
    .write_features = [](const TermMotion& motion, size_t j, size_t,
                         Span row) { row[0] = motion.breakaways[j]; },
    .is_friction = true,
    .holds_at_rest = true,
    .mean = [](const Link& link) { return link.servo.stiction * link.friction; }};

constexpr Term kOffsetTerm{
    .name = "offset",
    .write_prior = [](const TermSite& at, Span prior) { prior[0] = small_force(at); },
    .write_features = [](const TermMotion& motion, size_t, size_t,
                         Span row) { row[0] = motion.gravity; },
    .account = {"offset", "N m", "N"},
    .mean = [](const Link& link) { return link.servo.offset; }};

// These two go with the nominal load and not with the measured force, which would explain itself.
constexpr Term kLoadFrictionTerm{
    .name = "load_friction",
    .write_prior = [](const TermSite&, Span prior) { prior[0] = 0.15; },
    .write_features =
        [](const TermMotion& motion, size_t j, size_t, Span row) {
          row[0] = (motion.directions[j] + motion.stictions[j] * motion.breakaways[j]) *
                   std::abs(motion.loads[j]);
        },
    .least = [](const TermSite& at) { return -at.link().servo.load_friction; },
    .is_optional = true,
    .account = {"friction per load", "", ""},
    .mean = [](const Link& link) { return link.servo.load_friction; }};

constexpr Term kForceErrorTerm{
    .name = "force_error",
    .write_prior = [](const TermSite& at,
                      Span prior) { prior[0] = at.link().servo ? kServoGainShare : 0.07; },
    .write_features = [](const TermMotion& motion, size_t j, size_t,
                         Span row) { row[0] = motion.loads[j]; },
    .least = [](const TermSite& at) { return at.link().servo ? -0.9 : -0.5; },
    .is_optional = true,
    .account = {"torque constant's error", "", ""}};

constexpr std::array kEachJoint{kArmatureTerm, kViscousTerm,      kDryTerm,       kBreakawayTerm,
                                kOffsetTerm,   kLoadFrictionTerm, kForceErrorTerm};

// The sites of the named terms in a stored prior: links, the tool, and then joint by joint.
std::vector<PlacedTerm> stored_terms(const Names& names, size_t joints) {
  const Names known = term_names();
  for (const std::string& name : names) {
    if (std::ranges::count(known, name) == 0)
      fail("the fit has the term \"{}\", which this release lacks; use a newer Surestep",
           excerpt(name));
    if (std::ranges::count(names, name) > 1) fail("the fit names the term \"{}\" twice", name);
  }
  const std::vector<PlacedTerm> all = placed_terms(joints);
  std::vector<PlacedTerm> stored;
  const auto take = [&](const auto& wanted) {
    for (const std::string& name : names) {
      for (const PlacedTerm& placed : all) {
        if (name == placed.term.name && wanted(placed)) stored.push_back(placed);
      }
    }
  };
  take([](const PlacedTerm& placed) { return placed.term.place != Term::Place::kJoint; });
  for (size_t j = 0; j < joints; ++j)
    take([&](const PlacedTerm& placed) {
      return placed.term.place == Term::Place::kJoint && placed.site == j;
    });
  return stored;
}

}  // namespace

const Term& link_term() { return kLinkTerm; }
const Term& payload_term() { return kPayloadTerm; }
std::span<const Term> joint_terms() { return kEachJoint; }

std::vector<PlacedTerm> placed_terms(size_t joints) {
  const TermLayout layout{joints};
  std::vector<PlacedTerm> placed;
  for (size_t link = 0; link < joints; ++link)
    placed.push_back({kLinkTerm, link, layout.of_link(link)});
  placed.push_back({kPayloadTerm, joints - 1, layout.of_payload()});
  for (size_t j = 0; j < joints; ++j) {
    for (size_t k = 0; k < kEachJoint.size(); ++k)
      placed.push_back({kEachJoint[k], j, layout.of_joint(j, k)});
  }
  return placed;
}

Names term_names() {
  Names names{kLinkTerm.name, kPayloadTerm.name};
  for (const Term& term : kEachJoint) names.emplace_back(term.name);
  return names;
}

size_t stored_prior_size(const Names& names, size_t joints) {
  size_t size = 0;
  for (const PlacedTerm& placed : stored_terms(names, joints)) size += placed.term.size();
  return size;
}

Vector prior_from_stored(const Names& names, ConstSpan stored, size_t joints) {
  check_size("the stored prior", stored, stored_prior_size(names, joints));
  Vector prior(TermLayout{joints}.size());
  for (const PlacedTerm& placed : stored_terms(names, joints)) {
    std::ranges::copy(stored.first(placed.term.size()), &prior[placed.first]);
    stored = stored.subspan(placed.term.size());
  }
  return prior;
}

std::array<double, kBodyParameters> payload_deviations(const NominalModel& model, double mass) {
  constexpr double kSize = 0.07;  // of the arm's reach
  const double size = kSize * ModelScales(model).reach;
  return body_deviations(mass, mass * size, mass * size * size / 2);
}

void add_payload(ConstSpan payload, NominalModel& model) {
  model.links.back().body.add(body_of(payload).seen_from({}, model.tool));
}

}  // namespace surestep
