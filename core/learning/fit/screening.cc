#include "core/learning/fit/screening.h"

#include <algorithm>
#include <numeric>
#include <set>

#include "core/learning/model/linear_posterior.h"
#include "core/learning/model/sticking.h"
#include "core/learning/model/terms.h"

namespace surestep {
namespace {

constexpr int kReweightings = 8;
// A contact stands out from the joint's other labels by this factor, and is at least this share of
// its force.
constexpr double kOutlier = 8, kLeastContact = 0.01;
constexpr double kFewestMoving = 10;    // labels, without which those at rest must do
constexpr double kFinestMisfit = 1e-5;  // of a joint's force

bool is_at_limit(const Window& window, const Link& link, double spread) {
  constexpr double kSpreads = 3, kMargin = 0.002;
  const double travel = kSpreads * spread * std::max(window.fastest, -window.slowest);
  return std::min(window.position - link.range.low, link.range.high - window.position) <
         travel + kMargin * unit_of(link);
}

// The standard deviation of the bulk, from the median size.
double robust_deviation(Vector values) {
  for (double& value : values) value = std::abs(value);
  return values.empty() ? 0 : 1.483 * quantile(values, 0.5);
}

// Cauchy's weights, from what the last pass left.
std::vector<Whitened> weighted(const std::vector<JointLabels>& joints,
                               const std::vector<Vector>& misfits, const Vector& forces) {
  constexpr double kSharedMisfit = 3;  // neighbouring labels share theirs, so each tells less
  std::vector<Whitened> whitened;
  for (size_t j = 0; j < joints.size(); ++j) {
    const double usual = robust_deviation(misfits[j]) + kFinestMisfit * forces[j];
    Vector deviations;
    for (const double misfit : misfits[j])
      deviations.push_back(kSharedMisfit * std::hypot(usual, misfit / 2));
    whitened.emplace_back(joints[j], deviations);
  }
  return whitened;
}

// A term that an arm lacks would only widen its bound, and slow each update.
void drop_idle_terms(ResidualFit& fit, const std::vector<Vector>& misfits, const Vector& forces) {
  constexpr double kWorthIt = 2;  // in log likelihood
  const auto evidence = [&] {
    const std::vector<Whitened> whitened = weighted(labels_of(fit), misfits, forces);
    return LinearPosterior(whitened, fit.prior.size()).evidence(whitened);
  };
  const double with = evidence();
  const Vector whole = fit.prior;
  for (const PlacedTerm& placed : placed_terms(fit.nominal.size())) {
    if (placed.term.is_optional) fit.prior[placed.first] = 0;
  }
  if (with > evidence() + kWorthIt) fit.prior = whole;
}

// The linear part alone, with Cauchy's weights. Returns each label's misfit.
std::vector<Vector> robust_misfits(ResidualFit& fit, const Vector& forces) {
  // Real joints may have many times the friction that the usual prior expects. So it begins wide,
  // and then keeps the width only where the data are sure that they need it.
  constexpr double kFirstWidth = 20;
  const Vector usual_prior = fit.prior;
  for (const auto& [term, site, first] : placed_terms(fit.nominal.size())) {
    const bool is_unseen =
        fit.is_behind_gears && first == TermLayout{forces.size()}.of_joint(site, kArmature);
    // A servo may be set to quite another gain than its model has.
    const bool may_be_far = !term.is_optional || fit.nominal.has_servos();
    if (term.place == Term::Place::kJoint && may_be_far && !is_unseen && fit.given.empty())
      fit.prior[first] *= kFirstWidth;
  }
  std::vector<Vector> misfits;
  for (int pass = 0; pass < kReweightings; ++pass) {
    const std::vector<JointLabels> joints = labels_of(fit);
    for (size_t j = 0; pass == 0 && j < joints.size(); ++j) misfits.push_back(joints[j].labels);
    const LinearPosterior posterior(weighted(joints, misfits, forces), fit.prior.size());
    for (size_t j = 0; j < joints.size(); ++j)
      misfits[j] = posterior.misfit(joints[j].columns, joints[j].features, joints[j].labels);
    for (size_t k = 0; pass >= kReweightings / 2 && k < fit.prior.size(); ++k) {
      const Vector root = posterior.root.column(k);
      const bool sure = square(posterior.mean[k]) > 4 * dot(root, root);
      fit.prior[k] =
          std::max(usual_prior[k], sure ? fit.prior[k] * std::abs(posterior.mean[k]) / 1.5 : 0);
    }
  }
  return misfits;
}

// For each label, the median misfit of those that are nearest in the joint's own position. A force
// that comes back with that position is for the GP to learn, however large. A contact depends on
// the other joints too, and grows too steeply for this.
Vector misfits_by_position(const JointLabels& labels, const Vector& misfits, size_t joint) {
  constexpr size_t kEachSide = 4;
  std::vector<size_t> order(misfits.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) { return labels.inputs(i, joint); });
  Vector medians(misfits.size()), near;
  for (size_t k = 0; k < order.size(); ++k) {
    near.clear();
    for (size_t i = std::max(k, kEachSide) - kEachSide;
         i < std::min(k + kEachSide + 1, order.size()); ++i)
      near.push_back(misfits[order[i]]);
    medians[order[k]] = quantile(near, 0.5);
  }
  return medians;
}

}  // namespace

Screening screen_samples(ResidualFit& fit) {
  const size_t rows = fit.samples.rows(), count = fit.nominal.size();
  const auto windows = [&](size_t row) { return records_in<Window>(fit.samples.row(row)); };
  const RestRule rest(fit.nominal);
  std::set<size_t> obstructed;
  for (size_t row = 0; row < rows; ++row) {
    for (size_t j = 0; j < count; ++j) {
      Window& window = windows(row)[j];
      const bool stopped = is_at_limit(window, fit.nominal.links[j], fit.spread);
      window.used = stopped || rest.rests(window, j) ? 0 : 1;
      if (stopped) obstructed.insert(row);
    }
  }
  Screening screening;
  for (size_t j = 0; j < count; ++j) {
    double moving = 0;
    for (size_t row = 0; row < rows; ++row) moving += windows(row)[j].used;
    screening.rested.push_back(moving < std::min(kFewestMoving, static_cast<double>(rows) / 4));
    for (size_t row = 0; screening.rested[j] && row < rows; ++row)
      windows(row)[j].used = is_at_limit(windows(row)[j], fit.nominal.links[j], fit.spread) ? 0 : 1;
  }
  const Vector forces = ModelScales(fit.nominal).force;
  fit.prior = prior_deviations(fit.nominal, fit.period);
  constexpr double kRotorDoubt = 0.2;  // of the model's, where nothing else is known
  for (size_t j = 0; fit.is_behind_gears && j < count; ++j)
    fit.prior[TermLayout{count}.of_joint(j, kArmature)] =
        kRotorDoubt * fit.nominal.links[j].armature;
  // Windows tell less of an identified servo than its free-running error has.
  constexpr double kIdentified = 0.15;
  for (const auto& [term, site, first] : placed_terms(count)) {
    if (term.place == Term::Place::kJoint && !fit.given.empty()) fit.prior[first] *= kIdentified;
  }
  for (double& deviation : fit.prior) deviation *= fit.prior_scale;
  const std::vector<Vector> misfits = robust_misfits(fit, forces);
  // A servo's gain is never quite its model's, and its gears are seldom free of the load.
  if (!fit.nominal.has_servos()) drop_idle_terms(fit, misfits, forces);
  const std::vector<JointLabels> joints = labels_of(fit);
  for (size_t j = 0; j < count; ++j) {
    const double usual = robust_deviation(misfits[j]) + kFinestMisfit * forces[j];
    const Vector recurring = misfits_by_position(joints[j], misfits[j], j);
    screening.misfits.push_back(std::max(
        usual, std::sqrt(dot(recurring, recurring) / static_cast<double>(recurring.size()))));
    const double most = std::max(kOutlier * usual, kLeastContact * forces[j]);
    for (size_t i = 0; i < misfits[j].size(); ++i) {
      if (std::abs(misfits[j][i] - recurring[i]) <= most + std::abs(recurring[i]) / 2) continue;
      // A contact loads several joints, and begins and ends softly.
      const size_t row = joints[j].rows[i];
      for (size_t near = std::max<size_t>(row, 1) - 1; near < std::min(row + 2, rows); ++near) {
        for (Window& window : windows(near)) window.used = 0;
        obstructed.insert(near);
      }
    }
  }
  screening.obstructed = obstructed.size();
  return screening;
}

}  // namespace surestep
