#include "core/learning/model/linear_posterior.h"

#include "core/gp/covariance.h"
#include "core/inference/dense.h"
#include "core/learning/model/terms.h"
#include "core/learning/residual_terms.h"

namespace surestep {

JointLabels JointLabels::subset(std::span<const size_t> chosen) const {
  JointLabels part{columns, {}, Matrix(0, inputs.cols()), Matrix(0, features.cols()), {}};
  for (const size_t row : chosen) {
    part.rows.push_back(rows[row]);
    part.inputs.append(inputs.row(row));
    part.features.append(features.row(row));
    part.labels.push_back(labels[row]);
  }
  return part;
}

std::vector<JointLabels> labels_of(const ResidualFit& fit) {
  const size_t count = fit.nominal.size();
  RigidBody body(fit.nominal);
  Features features(fit.nominal, fit.period);
  std::vector<JointLabels> joints;
  for (size_t j = 0; j < count; ++j)
    joints.push_back({features.columns(j), {}, {0, 2 * count}, {0, features.row(j).size()}, {}});
  Vector forces(count), inputs(2 * count);
  for (size_t row = 0; row < fit.samples.rows(); ++row) {
    const std::span<const Window> sample = fit.sample(row);
    features.set_means(body, fit.nominal, sample, fit.spread, forces);
    write_inputs(sample, inputs);
    for (size_t j = 0; j < count; ++j) {
      if (sample[j].used != 1) continue;
      JointLabels& joint = joints[j];
      Vector scaled(features.row(j).begin(), features.row(j).end());
      for (size_t k = 0; k < scaled.size(); ++k) scaled[k] *= fit.prior[joint.columns[k]];
      if (fit.is_behind_gears) scaled[scaled.size() - features.terms(j).size() + kArmature] = 0;
      for (size_t k = 0; k < joint_terms().size(); ++k) {
        if (const auto mean = joint_terms()[k].mean)
          forces[j] += mean(fit.nominal.links[j]) * features.terms(j)[k];
      }
      joint.rows.push_back(row);
      joint.inputs.append(inputs);
      joint.features.append(scaled);
      joint.labels.push_back(sample[j].force + unmeasured_force(fit, sample[j], j) - forces[j]);
    }
  }
  return joints;
}

Whitened::Whitened(const JointLabels& data, const Kernel& kernel, const Hyperparameters& theta)
    : columns(data.columns) {
  const PackedPoints points(kernel, data.inputs);
  const Covariance covariance(kernel, data.inputs.cols(), theta);
  Matrix matrix(points.size(), points.size());
  Packs column(points.packs());
  for (size_t i = 0; i < points.size(); ++i) {
    covariance.column(points, 0, points.features(i), column.data());
    std::copy_n(scalars(column.data()), points.size(), matrix.row(i).begin());
    matrix(i, i) += theta.noise_variance;
  }
  inverse_root = inverse_factor(matrix);
  features = product(inverse_root, data.features);
  labels = product(inverse_root, data.labels);
}

Whitened::Whitened(const JointLabels& data, ConstSpan deviations)
    : columns(data.columns), features(data.features), labels(data.labels) {
  for (size_t i = 0; i < labels.size(); ++i) {
    labels[i] /= deviations[i];
    for (double& feature : features.row(i)) feature /= deviations[i];
  }
}

LinearPosterior::LinearPosterior(const std::vector<Whitened>& joints, size_t terms, size_t left_out)
    : precision(terms, terms) {
  Vector pull(terms);
  for (size_t k = 0; k < terms; ++k) precision(k, k) = 1;
  for (size_t j = 0; j < joints.size(); ++j) {
    if (j == left_out) continue;
    const Whitened& joint = joints[j];
    const Matrix turned = transposed(joint.features), own = product(turned, joint.features);
    const Vector own_pull = product(turned, joint.labels);
    for (size_t a = 0; a < joint.columns.size(); ++a) {
      pull[joint.columns[a]] += own_pull[a];
      for (size_t b = 0; b < joint.columns.size(); ++b)
        precision(joint.columns[a], joint.columns[b]) += own(a, b);
    }
  }
  root = inverse_factor(precision);
  mean = product(transposed(root), product(root, pull));
}

void LinearPosterior::move_by(ConstSpan step, double factor) {
  const Vector pull = product(precision, step);
  const double size = dot(pull, step);
  if (size == 0) return;
  for (size_t a = 0; a < mean.size(); ++a) {
    mean[a] += step[a];
    for (size_t b = 0; b < mean.size(); ++b)
      precision(a, b) -= pull[a] * pull[b] / (square(factor) + size);
  }
  root = inverse_factor(precision);
}

double LinearPosterior::evidence(const std::vector<Whitened>& joints) const {
  double sum = -dot(mean, mean) / 2;
  for (size_t k = 0; k < mean.size(); ++k) sum += std::log(root(k, k));
  for (const Whitened& joint : joints) {
    const Vector left = misfit(joint.columns, joint.features, joint.labels);
    sum -= dot(left, left) / 2;
  }
  return sum;
}

Vector LinearPosterior::mean_of(std::span<const size_t> columns) const {
  Vector part;
  for (const size_t column : columns) part.push_back(mean[column]);
  return part;
}

Matrix LinearPosterior::root_of(std::span<const size_t> columns) const {
  Matrix part(root.rows(), columns.size());
  for (size_t row = 0; row < root.rows(); ++row) {
    for (size_t k = 0; k < columns.size(); ++k) part(row, k) = root(row, columns[k]);
  }
  return part;
}

Vector LinearPosterior::misfit(std::span<const size_t> columns, const Matrix& features,
                               Vector labels) const {
  const Vector explained = product(features, mean_of(columns));
  for (size_t i = 0; i < labels.size(); ++i) labels[i] -= explained[i];
  return labels;
}

}  // namespace surestep
