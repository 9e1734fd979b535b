#include "core/learning/learned_residual.h"

#include "core/gp/covariance.h"
#include "core/gp/gp.h"
#include "core/gp/packed_matrix.h"
#include "core/inference/dense.h"
#include "core/learning/linear_posterior.h"

namespace surestep {

// With k the kernel's column and z = L⁻¹k, the force's variance is k** − zᵀz + ‖root·(φ − Φᵀz)‖².
struct JointPosterior {
  PackedPoints all_points;
  Covariance mean_kernel;
  Packs weights;
  PackedPoints points;
  Covariance variance_kernel;
  PackedMatrix whitening, explained, root;
  PackedMatrix whole_root;  // from all labels, for the linear part alone
  double prior_variance;
};

struct Ensemble {
  std::vector<JointPosterior> joints;
  Vector terms;
  Matrix root;  // of the terms, in their own units
};

namespace {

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
  const LinearPosterior mean(means, prior.size());
  LinearPosterior spread(variances, prior.size()), whole(wholes, prior.size());
  Ensemble ensemble{{}, mean.mean, {}};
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
  return ensemble;
}

}  // namespace

// Full Bayes has one ensemble per posterior draw; the other methods have one.
struct LearnedResidual::Parts {
  std::vector<Ensemble> members;
  Vector terms, label_variances;
  double factor;
  Vector roughness;
};

struct LearnedResidual::Scratch {
  Vector inputs;
  Matrix means;  // of each member's GPs
  Vector departures;
  Packs column, whitened, remainder, directions;
};

LearnedResidual::LearnedResidual(const Fit& fit, Method method) {
  const std::vector<JointLabels> labels = labels_of(*fit.residual);
  const size_t count = labels.size(), terms = fit.residual->prior.size();
  Parts parts{
      {}, Vector(terms), {}, bound_factor(fit.models.front(), method), fit.residual->roughness};
  parts.roughness.resize(count);
  std::vector<JointLabels> subsets;
  std::vector<std::vector<Member>> thetas;
  size_t members = SIZE_MAX, most = terms;
  for (size_t j = 0; j < count; ++j) {
    const FittedModel& model = fit.models[j];
    subsets.push_back(labels[j].subset(most_informative_rows(
        model.kernel, model.corner(), labels[j].inputs,
        model.variance_points > 0 ? model.variance_points : kUsualVariancePoints)));
    thetas.push_back(members_of(model, method));
    members = std::min(members, thetas[j].size());
    most = std::max(most, labels[j].labels.size());
    parts.label_variances.push_back(thetas[j].front().variance_at.noise_variance);
  }
  for (size_t m = 0; m < members; ++m) {
    std::vector<Member> own;
    own.reserve(count);
    for (const std::vector<Member>& joint : thetas) own.push_back(joint[m]);
    parts.members.push_back(make_ensemble(fit, labels, subsets, own));
    for (size_t k = 0; k < terms; ++k)
      parts.terms[k] += parts.members[m].terms[k] / static_cast<double>(members);
  }
  parts_ = std::make_shared<Parts>(std::move(parts));
  const Packs column(packs_for(most));
  scratch_ =
      std::make_unique<Scratch>(Scratch{Vector(2 * count), Matrix(members, count), Vector(count),
                                        column, column, column, Packs(count * packs_for(terms))});
}

LearnedResidual::LearnedResidual(const LearnedResidual& other)
    : parts_(other.parts_), scratch_(std::make_unique<Scratch>(*other.scratch_)) {}

LearnedResidual& LearnedResidual::operator=(const LearnedResidual& other) {
  if (this == &other) return *this;
  parts_ = other.parts_;
  *scratch_ = *other.scratch_;
  return *this;
}

LearnedResidual::~LearnedResidual() = default;

double LearnedResidual::factor() const { return parts_->factor; }
ConstSpan LearnedResidual::terms() const { return parts_->terms; }
double LearnedResidual::label_variance(size_t joint) const {
  return parts_->label_variances[joint];
}

double LearnedResidual::deviation_of(ConstSpan weights) const {
  double sum = 0;
  for (const Ensemble& member : parts_->members) {
    const Vector direction = product(member.root, weights);
    sum += dot(direction, direction) + square(dot(member.terms, weights) - dot(terms(), weights));
  }
  return std::sqrt(sum / static_cast<double>(parts_->members.size()));
}

void LearnedResidual::locate(ConstSpan inputs, Span means) {
  Scratch& scratch = *scratch_;
  const std::vector<Ensemble>& members = parts_->members;
  std::ranges::copy(inputs, scratch.inputs.begin());
  std::ranges::fill(means, 0.0);
  for (size_t m = 0; m < members.size(); ++m) {
    for (size_t j = 0; j < means.size(); ++j) {
      const JointPosterior& joint = members[m].joints[j];
      joint.mean_kernel.column(joint.all_points, 0, inputs.data(), scratch.column.data());
      scratch.means(m, j) =
          packed_dot(scratch.column.data(), joint.weights.data(), joint.weights.size());
      means[j] += scratch.means(m, j) / static_cast<double>(members.size());
    }
  }
  for (size_t m = 0; m < members.size(); ++m) {
    for (size_t j = 0; j < means.size(); ++j) scratch.means(m, j) -= means[j];
  }
}

void LearnedResidual::write_covariance(const Features& features, bool located, Span covariance) {
  Scratch& scratch = *scratch_;
  const std::vector<Ensemble>& members = parts_->members;
  const size_t count = scratch.departures.size(), packs = scratch.directions.size() / count;
  const double share = 1 / static_cast<double>(members.size());
  std::ranges::fill(covariance, 0.0);
  for (size_t j = 0; located && j < count; ++j)
    covariance[j * count + j] = square(parts_->roughness[j]);
  for (size_t m = 0; m < members.size(); ++m) {
    for (size_t j = 0; j < count; ++j) {
      const JointPosterior& joint = members[m].joints[j];
      const ConstSpan row = features.row(j);
      double* remainder = scalars(scratch.remainder.data());
      if (located) {
        Lanes* whitened = scratch.whitened.data();
        joint.variance_kernel.column(joint.points, 0, scratch.inputs.data(), scratch.column.data());
        joint.whitening.apply(scalars(scratch.column.data()), whitened);
        joint.explained.apply(scalars(whitened), scratch.remainder.data());
        for (size_t k = 0; k < row.size(); ++k) remainder[k] = row[k] - remainder[k];
        covariance[j * count + j] +=
            share * std::max(0.0, joint.prior_variance -
                                      packed_dot(whitened, whitened, joint.whitening.packs()));
      }
      (located ? joint.root : joint.whole_root)
          .apply(located ? remainder : row.data(), &scratch.directions[j * packs]);
      double& departure = scratch.departures[j];  // of this member's mean from the mixture's
      departure = located ? scratch.means(m, j) : 0;
      for (size_t k = 0; members.size() > 1 && k < row.size(); ++k) {
        const size_t term = features.columns(j)[k];
        departure += row[k] * (members[m].terms[term] - parts_->terms[term]);
      }
      for (size_t i = 0; i <= j; ++i) {
        covariance[j * count + i] = covariance[i * count + j] +=
            share *
            (packed_dot(&scratch.directions[i * packs], &scratch.directions[j * packs], packs) +
             departure * scratch.departures[i]);
      }
    }
  }
}

}  // namespace surestep
