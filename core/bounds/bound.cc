#include "core/bounds/bound.h"

#include <algorithm>
#include <cmath>

#include "core/gp/point_gp.h"
#include "core/gp/reach.h"

namespace surestep {
namespace {

// Leaving rows out can only raise a posterior variance, so the bound stays valid.
Dataset variance_data(const FittedModel& model) {
  if (model.variance_points == 0 || model.variance_points >= model.data.size()) return model.data;
  return model.data.subset(most_informative_rows(model.kernel, model.corner(), model.data.inputs,
                                                 model.variance_points));
}

// Hands each member's GPs to the visitors, with only one N×N factor alive at a time.
template <typename OnMean, typename OnVariance>
void visit_members(const FittedModel& model, Method method, OnMean on_mean,
                   OnVariance on_variance) {
  const Dataset subset = variance_data(model);
  for (const Member& member : members_of(model, method)) {
    std::optional<Gp> gp(std::in_place, model.kernel, member.mean_at, model.data);
    on_mean(member.mean_at, *gp);
    const bool same = member.variance_at == member.mean_at && subset.size() == model.data.size();
    if (!same) gp.emplace(model.kernel, member.variance_at, subset);
    on_variance(member.variance_at, subset.inputs, *gp, same);
  }
}

// Mean and variance of an equal mixture, summed about the first mean to avoid cancellation.
class Mixture {
 public:
  void add(double mean, double variance) {
    if (count_++ == 0) origin_ = mean;
    shift_ += mean - origin_;
    spread_ += variance + square(mean - origin_);
  }
  double mean() const { return origin_ + shift_ / count_; }
  double deviation() const {
    return std::sqrt(std::max(0.0, spread_ / count_ - square(shift_ / count_)));
  }

 private:
  double count_ = 0, origin_ = 0, shift_ = 0, spread_ = 0;
};

}  // namespace

const Names& method_names() {
  static const Names names{"robust",          "vanilla", "full_bayes", "fixed",   "pid",
                           "computed_torque", "stock",   "tuned",      "external"};
  return names;
}

std::vector<Member> members_of(const FittedModel& model, Method method) {
  if (method == Method::kRobust) return {{model.working, model.corner()}};
  if (method != Method::kFullBayes) return {{model.working, model.working}};
  std::vector<Member> members;
  for (size_t row = 0; row < std::min(model.mixture_draws, model.draws.rows()); ++row) {
    const auto theta = Hyperparameters::from_flat(model.draws.row(row), model.kernel.components());
    members.push_back({theta, theta});
  }
  return members;
}

double bound_factor(const FittedModel& model, Method method) {
  return method == Method::kRobust ? model.scaling.factor : model.scaling.plain_factor;
}

Predictions predict(const FittedModel& model, Method method, const Matrix& points) {
  if (points.rows() > 0 && points.cols() != model.data.inputs.cols())
    refuse_size("a row of points", points.cols(), model.data.inputs.cols());
  std::vector<Mixture> mixtures(points.rows());
  Predictions member;
  visit_members(
      model, method, [&](const Hyperparameters&, const Gp& gp) { member = gp.predict(points); },
      [&](const Hyperparameters&, const Matrix&, const Gp& gp, bool same) {
        if (!same) member.deviation = gp.predict(points).deviation;
        for (size_t i = 0; i < mixtures.size(); ++i)
          mixtures[i].add(member.mean[i], square(member.deviation[i]));
      });
  Predictions result;
  for (const Mixture& mixture : mixtures) {
    result.mean.push_back(mixture.mean());
    result.deviation.push_back(mixture.deviation());
  }
  return result;
}

struct Bound::Parts {
  Kernel kernel;
  size_t inputs;
  double factor;
  std::vector<PointMean> means;
  std::vector<PointVariance> variances;
  Reach reach;
  double far_half_width = 0;
  bool one_gp = false;  // each member's mean and variance come from the same GP
};

struct Bound::Scratch {
  Vector features;
  Packs column;
};

Bound::Bound(const FittedModel& model, Method method) {
  const size_t inputs = model.data.inputs.cols();
  Parts parts{model.kernel, inputs, bound_factor(model, method),
              {},           {},     {model.kernel, model.data.inputs}};
  Mixture prior;
  visit_members(
      model, method,
      [&](const Hyperparameters& theta, const Gp& gp) {
        parts.reach.include(theta);
        parts.means.emplace_back(model.kernel, theta, model.data.inputs, gp);
      },
      [&](const Hyperparameters& theta, const Matrix& rows, const Gp& gp, bool same) {
        parts.one_gp = same;
        parts.reach.include(theta);
        prior.add(0, theta.signal_variance());
        parts.variances.emplace_back(model.kernel, theta, rows, gp);
      });
  parts.far_half_width = parts.factor * prior.deviation();
  parts_ = std::make_shared<Parts>(std::move(parts));
  scratch_ = std::make_unique<Scratch>(
      Scratch{Vector(feature_count(model.kernel, inputs)), Packs(packs_for(model.data.size()))});
}

Bound::Bound(const Bound& other)
    : parts_(other.parts_), scratch_(std::make_unique<Scratch>(*other.scratch_)) {}

Bound& Bound::operator=(const Bound& other) {
  if (this == &other) return *this;
  parts_ = other.parts_;
  *scratch_ = *other.scratch_;
  return *this;
}

Bound::~Bound() = default;

Bound::Value Bound::operator()(ConstSpan point) {
  const Parts& parts = *parts_;
  if (point.size() < parts.inputs) refuse_size("point", point.size(), parts.inputs);
  if (parts.reach.misses(point)) return {0, parts.far_half_width};
  const double* features = point.data();
  if (parts.kernel.family == KernelFamily::kSpectralMixture) {
    write_features(parts.kernel, point.first(parts.inputs), scratch_->features.data());
    features = scratch_->features.data();
  }
  Lanes* column = scratch_->column.data();
  Mixture mixture;
  for (size_t k = 0; k < parts.means.size(); ++k) {
    const double variance = parts.variances[k](features, column);
    const double mean =
        parts.one_gp ? parts.means[k].from_column(column) : parts.means[k](features, column);
    if (parts.means.size() == 1) return {mean, parts.factor * std::sqrt(variance)};
    mixture.add(mean, variance);
  }
  return {mixture.mean(), parts.factor * mixture.deviation()};
}

}  // namespace surestep
