#include "core/learning/model/physical_terms.h"

#include <algorithm>

#include "core/inference/dense.h"
#include "core/inference/symmetric.h"
#include "core/learning/model/terms.h"

namespace surestep {
namespace {

// Hildreth's method over half spaces. A body's cone is cut out of them as the mean meets it.
class Projection {
 public:
  Projection(const LinearPosterior& posterior, const Vector& prior)
      : prior_(prior),
        covariance_(product(transposed(posterior.root), posterior.root)),
        point_(posterior.mean) {}

  const Vector& point() const { return point_; }
  double value(size_t term) const { return prior_[term] * point_[term]; }

  // The sum of weight times term must be at least `least`.
  void require(const std::vector<std::pair<size_t, double>>& weights, double least) {
    Cut cut{{}, Vector(point_.size()), least};
    for (const auto& [term, weight] : weights)
      cut.weights.emplace_back(term, weight * prior_[term]);
    for (const auto& [term, weight] : cut.weights) {
      for (size_t k = 0; k < point_.size(); ++k) cut.step[k] += weight * covariance_(term, k);
    }
    for (const auto& [term, weight] : cut.weights) cut.variance += weight * cut.step[term];
    if (cut.variance > 0) cuts_.push_back(std::move(cut));
  }

  void sweep() {
    for (Cut& cut : cuts_) {
      double lacking = cut.least;
      for (const auto& [term, weight] : cut.weights) lacking -= weight * point_[term];
      const double change = std::max(lacking / cut.variance, -cut.multiplier);
      cut.multiplier += change;
      for (size_t k = 0; change != 0 && k < point_.size(); ++k) point_[k] += change * cut.step[k];
    }
  }

 private:
  struct Cut {
    std::vector<std::pair<size_t, double>> weights;
    Vector step;
    double least, variance = 0, multiplier = 0;
  };

  const Vector& prior_;
  Matrix covariance_;
  Vector point_;
  std::vector<Cut> cuts_;
};

// A body that must be possible: its nominal values, and what each term adds to it.
struct TermedBody {
  Body nominal;
  std::vector<std::pair<size_t, Body>> parts;
};

std::vector<TermedBody> bodies_of(const NominalModel& model, PayloadBody payload) {
  const TermLayout layout{model.size()};
  std::vector<TermedBody> bodies;
  for (const Link& link : model.links) bodies.push_back({link.body, {}});
  if (payload == PayloadBody::kApart) bodies.emplace_back();
  for (size_t k = 0; k < kBodyParameters; ++k) {
    Body unit;
    unit.values[k] = 1;
    for (size_t link = 0; link < model.size(); ++link)
      bodies[link].parts.emplace_back(layout.of_link(link) + k, unit);
    bodies.back().parts.emplace_back(layout.of_payload() + k, unit.seen_from({}, model.tool));
  }
  return bodies;
}

// A link keeps a little of its nominal body, so that what is nearly reached is possible. Returns
// whether it was impossible.
bool cut_body(Projection& projection, const TermedBody& body, double mass, double size) {
  constexpr double kKept = 0.05, kReached = 1e-6;
  const auto& [nominal, parts] = body;
  Body spare = nominal;
  for (double& value : spare.values) value *= 1 - kKept;
  const double allowed = std::min(0.0, eigensystem(second_moments(nominal, size)).values.front());
  Body whole = spare;
  for (const auto& [term, unit] : parts) {
    for (size_t k = 0; k < kBodyParameters; ++k)
      whole.values[k] += projection.value(term) * unit.values[k];
  }
  const Eigensystem system = eigensystem(second_moments(whole, size));
  bool was_impossible = false;
  for (size_t k = 0; k < 4 && system.values[k] < allowed - kReached * mass; ++k) {
    const ConstSpan direction = system.vectors.row(k);
    const auto along = [&](const Body& part) {
      return dot(direction, product(second_moments(part, size), direction));
    };
    std::vector<std::pair<size_t, double>> weights;
    weights.reserve(parts.size());
    for (const auto& [term, unit] : parts) weights.emplace_back(term, along(unit));
    projection.require(weights, allowed - along(spare));
    was_impossible = true;
  }
  return was_impossible;
}

}  // namespace

Matrix second_moments(const Body& body, double size) {
  const auto& v = body.values;
  const double half_trace = (v[4] + v[5] + v[6]) / 2;
  Matrix moments(4, 4);
  for (size_t k = 0; k < 3; ++k) {
    moments(k, k) = (half_trace - v[4 + k]) / square(size);
    moments(k, 3) = moments(3, k) = v[1 + k] / size;
  }
  moments(0, 1) = moments(1, 0) = -v[7] / square(size);
  moments(0, 2) = moments(2, 0) = -v[8] / square(size);
  moments(1, 2) = moments(2, 1) = -v[9] / square(size);
  moments(3, 3) = v[0];
  return moments;
}

Vector step_to_physical(const LinearPosterior& posterior, const ResidualFit& fit,
                        PayloadBody payload) {
  constexpr int kRounds = 40, kSweeps = 25;
  constexpr double kSmallBody = 0.01;  // metres
  const NominalModel& model = fit.nominal;
  const ModelScales scales(model);
  Projection projection(posterior, fit.prior);
  for (const auto& [term, site, first] : placed_terms(model.size())) {
    if (term.least != nullptr)
      projection.require({{first, 1}}, term.least({model, scales, fit.period, site}));
  }
  const std::vector<TermedBody> bodies = bodies_of(model, payload);
  for (int round = 0; round < kRounds; ++round) {
    for (int sweep = 0; sweep < kSweeps; ++sweep) projection.sweep();
    bool was_impossible = false;
    for (const TermedBody& body : bodies)
      was_impossible |= cut_body(projection, body, model.mass(),
                                 scales.reach > 0 ? scales.reach / 10 : kSmallBody);
    if (!was_impossible && round >= 3) break;
  }
  Vector step = projection.point();
  for (const auto& [term, site, first] : placed_terms(model.size())) {
    if (term.least == nullptr || !(fit.prior[first] > 0)) continue;
    step[first] =
        std::max(step[first], term.least({model, scales, fit.period, site}) / fit.prior[first]);
  }
  for (size_t k = 0; k < step.size(); ++k) step[k] -= posterior.mean[k];
  return step;
}

}  // namespace surestep
