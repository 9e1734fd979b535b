#include "core/learning/model/residual_posterior.h"

#include "core/base/loops.h"
#include "core/gp/gp.h"
#include "core/inference/dense.h"
#include "core/learning/model/physical_terms.h"

namespace surestep {
namespace {

// Of a kernel of unit variance and lengthscale, at distance 0. No such kernel falls faster further
// out.
double curvature(KernelFamily family) {
  return family == KernelFamily::kMatern32 ? 3 : family == KernelFamily::kMatern52 ? 5.0 / 3 : 1;
}

// `pulls` is each label's weight times the kernel's slope there.
void add_slope(const JointPosterior& own, const Lanes* pulls, ConstSpan inputs, double share,
               Span slope) {
  const size_t packs = own.weights.size();
  Lanes total{};
  for (size_t p = 0; p < packs; ++p) total += pulls[p];
  // Positions and velocities make an even number, and two sums keep the arithmetic units busy.
  for (size_t k = 0; k < slope.size(); k += 2) {
    Lanes even = total * -inputs[k], odd = total * -inputs[k + 1];
    for (size_t p = 0; p < packs; ++p) {
      even += pulls[p] * own.all_points.pack(p)[k];
      odd += pulls[p] * own.all_points.pack(p)[k + 1];
    }
    slope[k] += share * own.mean_kernel.precisions()[k] * lane_sum(even);
    slope[k + 1] += share * own.mean_kernel.precisions()[k + 1] * lane_sum(odd);
  }
}

Ensemble make_ensemble(const Fit& fit, const std::vector<JointLabels>& labels,
                       const std::vector<JointLabels>& subsets, const std::vector<Member>& thetas) {
  const Vector& prior = fit.residual->prior;
  std::vector<Whitened> means, variances, wholes;
  for (size_t j = 0; j < labels.size(); ++j) {
    means.emplace_back(labels[j], fit.models[j].kernel, thetas[j].mean_at);
    variances.emplace_back(subsets[j], fit.models[j].kernel, thetas[j].variance_at);
    wholes.push_back(thetas[j].variance_at == thetas[j].mean_at
                         ? means[j]
                         : Whitened(labels[j], fit.models[j].kernel, thetas[j].variance_at));
  }
  LinearPosterior mean(means, prior.size()), spread(variances, prior.size()),
      whole(wholes, prior.size());
  if (fit.residual->is_physical) {
    constexpr double kReach = 3;  // deviations
    const Vector step = step_to_physical(mean, *fit.residual);
    for (LinearPosterior* posterior : {&mean, &spread, &whole}) posterior->move_by(step, kReach);
  }
  Ensemble ensemble{{}, mean.mean, {}, {}};
  for (size_t k = 0; k < prior.size(); ++k) {
    ensemble.terms[k] *= prior[k];
    for (size_t row = 0; row < prior.size(); ++row) {
      spread.root(row, k) *= prior[k];
      whole.root(row, k) *= prior[k];
    }
  }
  for (size_t j = 0; j < labels.size(); ++j) {
    const Kernel& kernel = fit.models[j].kernel;
    const std::vector<size_t>& columns = labels[j].columns;
    const Vector weights = product(transposed(means[j].inverse_root),
                                   mean.misfit(columns, means[j].features, means[j].labels));
    Packs packed(packs_for(weights.size()));
    std::ranges::copy(weights, scalars(packed.data()));
    Matrix explained = transposed(variances[j].features);
    for (size_t k = 0; k < columns.size(); ++k) {
      for (double& entry : explained.row(k))
        entry = prior[columns[k]] > 0 ? entry / prior[columns[k]] : 0;
    }
    const size_t inputs = labels[j].inputs.cols();
    ensemble.joints.push_back({{kernel, labels[j].inputs},
                               {kernel, inputs, thetas[j].mean_at},
                               packed,
                               {kernel, subsets[j].inputs},
                               {kernel, inputs, thetas[j].variance_at},
                               PackedMatrix(variances[j].inverse_root),
                               PackedMatrix(explained),
                               PackedMatrix(spread.root_of(columns)),
                               PackedMatrix(whole.root_of(columns)),
                               thetas[j].variance_at.signal_variance()});
  }
  ensemble.root = whole.root;
  const size_t first = TermLayout{labels.size()}.of_joint(0, 0);
  for (size_t term = first; term < prior.size(); ++term)
    ensemble.own_root.append(ConstSpan(spread.root.column(term)).subspan(first));
  return ensemble;
}

}  // namespace

ResidualPosterior::ResidualPosterior(const Fit& fit, Method method)
    : terms_(fit.residual->prior.size()),
      roughness_(fit.residual->roughness),
      factor_(bound_factor(fit.models.front(), method)) {
  const std::vector<JointLabels> labels = labels_of(*fit.residual);
  const size_t count = labels.size();
  roughness_.resize(count);
  std::vector<JointLabels> subsets;
  std::vector<std::vector<Member>> thetas;
  size_t members = SIZE_MAX;
  for (size_t j = 0; j < count; ++j) {
    const FittedModel& model = fit.models[j];
    subsets.push_back(labels[j].subset(most_informative_rows(
        model.kernel, model.corner(), labels[j].inputs,
        model.variance_points > 0 ? model.variance_points : kUsualVariancePoints)));
    thetas.push_back(members_of(model, method));
    members = std::min(members, thetas[j].size());
    label_variances_.push_back(thetas[j].front().variance_at.noise_variance);
  }
  for (size_t m = 0; m < members; ++m) {
    std::vector<Member> own;
    own.reserve(count);
    for (const std::vector<Member>& joint : thetas) own.push_back(joint[m]);
    members_.push_back(make_ensemble(fit, labels, subsets, own));
    for (size_t k = 0; k < terms_.size(); ++k)
      terms_[k] += members_[m].terms[k] / static_cast<double>(members);
  }
  signal_variances_.resize(count);
  drift_rates_ = Matrix(count, 2 * count);
  for (const Ensemble& member : members_) {
    for (size_t j = 0; j < count; ++j) {
      const JointPosterior& own = member.joints[j];
      signal_variances_[j] = std::max(signal_variances_[j], own.prior_variance);
      for (size_t k = 0; k < 2 * count; ++k) {
        drift_rates_(j, k) = std::max(drift_rates_(j, k), curvature(fit.models[j].kernel.family) *
                                                              own.variance_kernel.precisions()[k]);
      }
    }
  }
}

PosteriorWorkspace::PosteriorWorkspace(const ResidualPosterior& posterior)
    : packs(packs_for(posterior.terms().size())),
      means(posterior.members_.size(), posterior.joints()),
      departures(means),
      variances(posterior.joints()),
      directions(means.values().size() * packs) {
  size_t most = packs;
  for (const JointPosterior& joint : posterior.members_.front().joints)
    most = std::max(most, joint.weights.size());
  column = whitened = remainder = Packs(most);
  own_directions = Matrix(posterior.joints(), posterior.members_.front().own_root.cols() + 1);
}

double ResidualPosterior::deviation_of(ConstSpan weights) const {
  double sum = 0;
  for (const Ensemble& member : members_) {
    const Vector direction = product(member.root, weights);
    sum += dot(direction, direction) + square(dot(member.terms, weights) - dot(terms(), weights));
  }
  return std::sqrt(sum / static_cast<double>(members_.size()));
}

double ResidualPosterior::drift(size_t joint, ConstSpan squared_step) const {
  return quick_dot(squared_step, drift_rates_.row(joint));
}

double ResidualPosterior::locate(PosteriorWorkspace& work, size_t joint, ConstSpan inputs,
                                 Span slope) const {
  const double share = 1 / static_cast<double>(members_.size());
  double mean = 0;
  std::ranges::fill(slope, 0.0);
  for (size_t m = 0; m < members_.size(); ++m) {
    const JointPosterior& own = members_[m].joints[joint];
    Lanes* pulls = work.whitened.data();
    own.mean_kernel.component_column(0, own.all_points, 0, inputs.data(), work.column.data(),
                                     pulls);
    work.means(m, joint) = packed_dot(work.column.data(), own.weights.data(), own.weights.size());
    mean += share * work.means(m, joint);
    if (slope.empty()) continue;
    for (size_t p = 0; p < own.weights.size(); ++p) pulls[p] *= own.weights[p];
    add_slope(own, pulls, inputs, share, slope);
  }
  for (size_t m = 0; m < members_.size(); ++m) work.means(m, joint) -= mean;
  return mean;
}

void ResidualPosterior::explain(PosteriorWorkspace& work, const Features& features, size_t joint,
                                ConstSpan inputs) const {
  const bool located = !inputs.empty();
  const double share = 1 / static_cast<double>(members_.size());
  const ConstSpan row = features.row(joint);
  work.variances[joint] = located ? square(roughness_[joint]) : 0;
  for (size_t m = 0; m < members_.size(); ++m) {
    const JointPosterior& own = members_[m].joints[joint];
    double* remainder = scalars(work.remainder.data());
    if (located) {
      Lanes* whitened = work.whitened.data();
      own.variance_kernel.column(own.points, 0, inputs.data(), work.column.data());
      own.whitening.apply(scalars(work.column.data()), whitened);
      own.explained.apply(scalars(whitened), work.remainder.data());
      for (size_t k = 0; k < row.size(); ++k) remainder[k] = row[k] - remainder[k];
      work.variances[joint] +=
          share *
          std::max(0.0, own.prior_variance - packed_dot(whitened, whitened, own.whitening.packs()));
    }
    // One joint's acceleration does not reach the links before it.
    const auto idle = static_cast<size_t>(
        std::ranges::find_if(row, [](double x) { return x != 0; }) - row.begin());
    located ? own.root.apply(remainder, work.direction(m, joint))
            : own.whole_root.apply(row.data(), work.direction(m, joint), idle);
    double& departure = work.departures(m, joint) = located ? work.means(m, joint) : 0;
    for (size_t k = 0; members_.size() > 1 && k < row.size(); ++k) {
      const size_t term = features.columns(joint)[k];
      departure += row[k] * (members_[m].terms[term] - terms_[term]);
    }
  }
}

double ResidualPosterior::covariance(const PosteriorWorkspace& work, size_t joint,
                                     size_t other) const {
  const double share = 1 / static_cast<double>(members_.size());
  double sum = joint == other ? work.variances[joint] : 0;
  for (size_t m = 0; m < members_.size(); ++m) {
    sum += share * (packed_dot(work.direction(m, other), work.direction(m, joint), work.packs) +
                    work.departures(m, joint) * work.departures(m, other));
  }
  return sum;
}

void ResidualPosterior::write_covariance(const PosteriorWorkspace& work, Span matrix) const {
  const size_t count = joints();
  for (size_t j = 0; j < count; ++j) {
    for (size_t i = 0; i <= j; ++i)
      matrix[j * count + i] = matrix[i * count + j] = covariance(work, j, i);
  }
}

void ResidualPosterior::write_own_covariances(PosteriorWorkspace& work, const Matrix& weights,
                                              Span crossed, Span own) const {
  const size_t count = joints(), size = members_.front().own_root.cols(),
               first = terms_.size() - size;
  const double share = 1 / static_cast<double>(members_.size());
  std::ranges::fill(crossed, 0.0);
  std::ranges::fill(own, 0.0);
  for (size_t m = 0; m < members_.size(); ++m) {
    std::ranges::fill(work.own_directions.values(), 0.0);
    for (size_t k = 0; k < count; ++k) {
      const size_t start = k * weights.cols();
      const Span direction = work.own_directions.row(k);
      for (size_t term = start; term < start + weights.cols(); ++term) {
        const double weight = weights.values()[term];
        if (weight == 0) continue;
        add_multiple(weight, members_[m].own_root.row(term), direction.first(size));
        direction.back() += weight * (members_[m].terms[first + term] - terms_[first + term]);
      }
      for (size_t i = 0; i < count; ++i) {
        const ConstSpan force(scalars(work.direction(m, i)) + first + start, size - start);
        crossed[i * count + k] += share * (quick_dot(force, direction.subspan(start)) +
                                           work.departures(m, i) * direction.back());
        if (i <= k)
          own[k * count + i] = own[i * count + k] +=
              share *
              quick_dot(direction.subspan(start), work.own_directions.row(i).subspan(start));
      }
    }
  }
}

}  // namespace surestep
