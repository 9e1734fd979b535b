#include "core/learning/residual_terms.h"

#include <algorithm>

namespace surestep {
namespace {

double unlifted_share(const Link& link) {
  return link.body.mass() > 0 ? 1 - link.lifted.mass() / link.body.mass() : 1;
}

Body body_of(ConstSpan parameters) {
  Body body;
  std::ranges::copy(parameters.first(kBodyParameters), body.values.begin());
  return body;
}

std::array<double, kBodyParameters> body_deviations(double mass, double moment, double inertia) {
  return {mass,    moment,  moment,      moment,      inertia,
          inertia, inertia, inertia / 2, inertia / 2, inertia / 2};
}

}  // namespace

std::array<double, kBodyParameters> payload_deviations(const NominalModel& model, double mass) {
  constexpr double kSize = 0.07;  // of the arm's reach
  const double size = kSize * ModelScales(model).reach;
  return body_deviations(mass, mass * size, mass * size * size / 2);
}

Vector prior_deviations(const NominalModel& model, double period) {
  constexpr double kLinkShare = 0.2, kPayloadShare = 0.05, kForceShare = 0.01;
  // Geared joints reach their force limit at about this acceleration of the rotor alone, or more.
  constexpr double kRotorAcceleration = 100;
  const ModelScales scales(model);
  Vector deviations;
  const auto append = [&](const auto& values) {
    deviations.insert(deviations.end(), values.begin(), values.end());
  };
  for (const Link& link : model.links) {
    const auto& values = link.body.values;
    const double second = std::max(0.0, values[4] + values[5] + values[6]) / 2;
    append(body_deviations(kLinkShare * values[0], kLinkShare * std::sqrt(values[0] * second),
                           kLinkShare * second));
  }
  append(payload_deviations(model, kPayloadShare * model.mass()));
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const double force = kForceShare * scales.force[j], unit = unit_of(link);
    const double rotor = scales.force[j] / (kRotorAcceleration * unit);
    const double damping = std::abs(link.damping[0]);
    // Integrators differ in how much of the period's damping acts as inertia.
    append(std::array{(link.armature > 0 ? link.armature : rotor) + period * damping / 2,
                      damping + force / unit, link.friction + force, (link.friction + force) / 3,
                      force});
  }
  return deviations;
}

void add_payload(ConstSpan payload, NominalModel& model) {
  model.links.back().body.add(body_of(payload).seen_from({}, model.tool));
}

void add_terms(ConstSpan terms, NominalModel& model) {
  const TermLayout layout{model.size()};
  for (size_t j = 0; j < model.size(); ++j) {
    Link& link = model.links[j];
    const Body change = body_of(terms.subspan(layout.of_link(j)));
    const double lifted = 1 - unlifted_share(link);
    link.body.add(change);
    for (size_t k = 0; k < kBodyParameters; ++k) link.lifted.values[k] += lifted * change.values[k];
    link.armature += terms[layout.of_joint(j, kArmature)];
    link.damping[0] += terms[layout.of_joint(j, kViscous)];
    link.friction += terms[layout.of_joint(j, kDry)];
  }
  add_payload(terms.subspan(layout.of_payload()), model);
}

Features::Features(const NominalModel& model, double period)
    : period_(period), tool_(model.tool), columns_(model.size()), scratch_(6, model.size()) {
  const TermLayout layout{model.size()};
  const RigidBody body(model);
  for (size_t j = 0; j < model.size(); ++j) {
    const auto take = [&](size_t first, size_t count) {
      for (size_t k = 0; k < count; ++k) columns_[j].push_back(first + k);
    };
    for (size_t link = 0; link < model.size(); ++link)
      take(layout.of_link(link), body.carries(j, link) ? kBodyParameters : 0);
    take(layout.of_payload(), kBodyParameters);
    take(layout.of_joint(j, 0), kJointTerms);
    rows_.emplace_back(columns_[j].size());
    weights_.push_back(unlifted_share(model.links[j]));
  }
  earlier_ = rows_;
}

void Features::set(const RigidBody& body, ConstSpan velocities, ConstSpan accelerations,
                   ConstSpan directions, ConstSpan breakaways, bool gravity) {
  const size_t count = rows_.size();
  const double pull = gravity ? 1 : 0;
  for (size_t j = 0; j < count; ++j) {
    Span rest = rows_[j];
    for (size_t link = 0; link < count; ++link) {
      if (!body.carries(j, link)) continue;
      body.write_regressor(j, link, {}, pull * weights_[link], rest.first<kBodyParameters>());
      rest = rest.subspan(kBodyParameters);
    }
    if (body.carries(j, count - 1))
      body.write_regressor(j, count - 1, tool_, pull, rest.first<kBodyParameters>());
    rest = rest.subspan(kBodyParameters);
    rest[kArmature] = accelerations[j];
    rest[kViscous] = velocities[j] + period_ * accelerations[j];
    rest[kDry] = directions[j];
    rest[kBreakaway] = breakaways[j];
    rest[kOffset] = pull;
  }
}

// Gauss's rule with two instants, one spread to each side, is exact up to the third order in time.
void Features::set_means(RigidBody& body, const NominalModel& model, std::span<const Window> sample,
                         double spread, Span forces) {
  const Span positions = scratch_.row(0), velocities = scratch_.row(1),
             accelerations = scratch_.row(2), directions = scratch_.row(3),
             breakaways = scratch_.row(4), earlier_forces = scratch_.row(5);
  for (const double time : {-spread, spread}) {
    for (size_t j = 0; j < sample.size(); ++j) {
      positions[j] = sample[j].position + time * sample[j].velocity;
      velocities[j] = sample[j].velocity + time * sample[j].acceleration;
      accelerations[j] = sample[j].acceleration + time * sample[j].jerk;
      directions[j] = sample[j].direction;
      breakaways[j] = sample[j].breakaway;
    }
    rows_.swap(earlier_);
    body.place(positions);
    body.move(velocities, accelerations);
    body.write_forces(model, period_, time < 0 ? earlier_forces : forces);
    set(body, velocities, accelerations, directions, breakaways, true);
  }
  for (size_t j = 0; j < sample.size(); ++j) {
    forces[j] = (forces[j] + earlier_forces[j]) / 2 + model.links[j].friction * directions[j];
    for (size_t k = 0; k < rows_[j].size(); ++k) rows_[j][k] = (rows_[j][k] + earlier_[j][k]) / 2;
  }
}

}  // namespace surestep
