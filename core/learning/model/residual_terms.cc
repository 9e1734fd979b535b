#include "core/learning/residual_terms.h"

#include <algorithm>

#include "core/base/loops.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/terms.h"

namespace surestep {

size_t TermLayout::of_joint(size_t joint, size_t term) const {
  return of_payload() + kBodyParameters + joint_terms().size() * joint + term;
}

Vector prior_deviations(const NominalModel& model, double period) {
  const ModelScales scales(model);
  Vector deviations(TermLayout{model.size()}.size());
  for (const auto& [term, site, first] : placed_terms(model.size()))
    term.write_prior({model, scales, period, site}, Span(deviations).subspan(first, term.size()));
  return deviations;
}

void add_terms(ConstSpan terms, NominalModel& model) {
  for (const auto& [term, site, first] : placed_terms(model.size())) {
    if (term.add_to != nullptr) term.add_to(terms.subspan(first, term.size()), site, model);
  }
}

Features::Features(const NominalModel& model, double period)
    : period_(damping_period(model, period)),
      joint_terms_(joint_terms().size()),
      tool_(model.tool),
      columns_(model.size()),
      scratch_(6, model.size()) {
  const TermLayout layout{model.size()};
  const RigidBody body(model);
  for (size_t j = 0; j < model.size(); ++j) {
    const auto take = [&](size_t first, size_t count) {
      for (size_t k = 0; k < count; ++k) columns_[j].push_back(first + k);
    };
    for (size_t link = 0; link < model.size(); ++link)
      take(layout.of_link(link), body.carries(j, link) ? kBodyParameters : 0);
    take(layout.of_payload(), kBodyParameters);
    take(layout.of_joint(j, 0), joint_terms_);
    rows_.emplace_back(columns_[j].size());
    weights_.push_back(unlifted_share(model.links[j]));
    Vector& values = nominal_.emplace_back();
    for (size_t link = 0; link < model.size(); ++link) {
      const auto& own = model.links[link].body.values;
      if (body.carries(j, link)) values.insert(values.end(), own.begin(), own.end());
    }
    stictions_.push_back(model.links[j].servo.stiction);
    armatures_.push_back(model.has_servos() ? 0 : model.links[j].armature);
  }
  earlier_ = rows_;
  loads_.resize(model.size());
}

void Features::set(const RigidBody& body, ConstSpan velocities, ConstSpan accelerations,
                   ConstSpan directions, ConstSpan breakaways, bool gravity) {
  const size_t count = rows_.size();
  const TermMotion motion{body,       velocities, accelerations,       directions,
                          breakaways, loads_,     gravity ? 1.0 : 0.0, period_,
                          tool_,      weights_,   stictions_};
  for (size_t j = 0; j < count; ++j) {
    Span rest = rows_[j];
    const auto write = [&](const Term& term, size_t site) {
      term.write_features(motion, j, site, rest);
      rest = rest.subspan(term.size());
    };
    for (size_t link = 0; link < count; ++link) {
      if (body.carries(j, link)) write(link_term(), link);
    }
    write(payload_term(), count - 1);
    loads_[j] = quick_dot(nominal_[j], rows_[j]) + armatures_[j] * accelerations[j];
    for (const Term& term : joint_terms()) write(term, j);
  }
}

// Gauss's rule with two instants, one spread to each side, is exact up to the third order in time.
void Features::set_means(RigidBody& body, const NominalModel& model, std::span<const Window> sample,
                         double spread, Span forces) {
  const Span positions = scratch_.row(0), velocities = scratch_.row(1),
             accelerations = scratch_.row(2), directions = scratch_.row(3),
             breakaways = scratch_.row(4), earlier_forces = scratch_.row(5);
  for (const bool is_earlier : {true, false}) {
    if (is_earlier && spread == 0) continue;
    const double time = is_earlier ? -spread : spread;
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
    body.write_forces(model, period_, is_earlier ? earlier_forces : forces);
    set(body, velocities, accelerations, directions, breakaways, true);
  }
  for (size_t j = 0; j < sample.size(); ++j) {
    if (spread != 0) forces[j] = (forces[j] + earlier_forces[j]) / 2;
    forces[j] += model.links[j].friction * directions[j];
    for (size_t k = 0; spread != 0 && k < rows_[j].size(); ++k)
      rows_[j][k] = (rows_[j][k] + earlier_[j][k]) / 2;
  }
}

}  // namespace surestep
