#include "core/gp/gp.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/gp/covariance.h"

namespace surestep {
namespace {

using Eigen::Index;
constexpr Index kBlock = 128;  // right-hand sides solved at once

// Covariances between a set of training inputs and single points.
class Columns {
 public:
  Columns(const Kernel& kernel, const Hyperparameters& theta, const Matrix& inputs)
      : kernel_(kernel),
        points_(kernel, inputs),
        covariance_(kernel, inputs.cols(), theta),
        features_(feature_count(kernel, inputs.cols())),
        column_(points_.packs()) {}

  Eigen::Map<const Eigen::VectorXd> operator()(ConstSpan point) {
    write_features(kernel_, point, features_.data());
    covariance_.column(points_, 0, features_.data(), column_.data());
    return {scalars(column_.data()), static_cast<Index>(points_.size())};
  }

 private:
  const Kernel& kernel_;
  PackedPoints points_;
  Covariance covariance_;
  Vector features_;
  Packs column_;
};

}  // namespace

Gp::Gp(const Kernel& kernel, const Hyperparameters& theta, const Dataset& data)
    : kernel_(kernel),
      theta_(theta),
      inputs_(data.inputs),
      factor_(data.size() * data.size()),
      weights_(data.targets) {
  while (!factorise()) {
    jitter_ = jitter_ > 0 ? 10 * jitter_ : 1e-14 * theta.signal_variance();
    if (!(jitter_ > 0 && jitter_ < theta.signal_variance())) {
      fail(
          "the covariance matrix cannot be factorised at signal variance {:g} and noise variance "
          "{:g}; check the data for extreme values",
          theta.signal_variance(), theta.noise_variance);
    }
  }
  const auto size = static_cast<Index>(data.size());
  const Eigen::Map<const Eigen::MatrixXd> factor(factor_.data(), size, size);
  Eigen::Map<Eigen::VectorXd> weights(weights_.data(), size);
  factor.triangularView<Eigen::Lower>().solveInPlace(weights);
  factor.transpose().triangularView<Eigen::Upper>().solveInPlace(weights);
}

bool Gp::factorise() {
  const auto size = static_cast<Index>(inputs_.rows());
  Eigen::Map<Eigen::MatrixXd> matrix(factor_.data(), size, size);
  Columns columns(kernel_, theta_, inputs_);
  for (Index j = 0; j < size; ++j) matrix.col(j) = columns(inputs_.row(j));
  matrix.diagonal().array() += theta_.noise_variance + jitter_;
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> cholesky(matrix);
  return cholesky.info() == Eigen::Success && matrix.diagonal().allFinite();
}

Predictions Gp::predict(const Matrix& points) const {
  const auto size = static_cast<Index>(inputs_.rows());
  const auto count = static_cast<Index>(points.rows());
  const Eigen::Map<const Eigen::MatrixXd> factor(factor_.data(), size, size);
  const Eigen::Map<const Eigen::VectorXd> weights(weights_.data(), size);
  const double floor = least_variance(theta_, inputs_.rows());
  Columns columns(kernel_, theta_, inputs_);
  Predictions result;
  for (Index first = 0; first < count; first += kBlock) {
    Eigen::MatrixXd cross(size, std::min(kBlock, count - first));
    for (Index j = 0; j < cross.cols(); ++j) {
      cross.col(j) = columns(points.row(first + j));
      result.mean.push_back(cross.col(j).dot(weights));
    }
    factor.triangularView<Eigen::Lower>().solveInPlace(cross);
    for (Index j = 0; j < cross.cols(); ++j) {
      const double variance = theta_.signal_variance() - cross.col(j).squaredNorm();
      result.deviation.push_back(std::sqrt(std::max(variance, floor)));
    }
  }
  return result;
}

void Gp::for_each_inverse_row(const std::function<void(ConstSpan)>& visit) const {
  const auto size = static_cast<Index>(inputs_.rows());
  const Eigen::Map<const Eigen::MatrixXd> factor(factor_.data(), size, size);
  for (Index first = 0; first < size; first += kBlock) {
    const Index end = std::min(first + kBlock, size);
    Eigen::MatrixXd rows = Eigen::MatrixXd::Zero(end, end - first);
    rows.bottomRows(end - first).setIdentity();
    factor.topLeftCorner(end, end).transpose().triangularView<Eigen::Upper>().solveInPlace(rows);
    for (Index i = first; i < end; ++i)
      visit({rows.col(i - first).data(), static_cast<size_t>(i + 1)});
  }
}

double least_variance(const Hyperparameters& theta, size_t samples) {
  return 1 / (1 / theta.signal_variance() + static_cast<double>(samples) / theta.noise_variance);
}

std::vector<size_t> most_informative_rows(const Kernel& kernel, const Hyperparameters& theta,
                                          const Matrix& inputs, size_t count) {
  const auto size = static_cast<Index>(inputs.rows());
  Eigen::MatrixXd explained(size, std::min(size, static_cast<Index>(count)));
  Eigen::VectorXd variance = Eigen::VectorXd::Constant(size, theta.signal_variance());
  Columns columns(kernel, theta, inputs);
  std::vector<size_t> chosen;
  for (Index k = 0; k < explained.cols(); ++k) {
    Index row = 0;
    const double largest = std::max(variance.maxCoeff(&row), 1e-14 * theta.signal_variance());
    const Eigen::VectorXd known = explained.row(row).head(k);
    explained.col(k) = (columns(inputs.row(row)) - explained.leftCols(k) * known) /
                       std::sqrt(largest + theta.noise_variance);
    variance -= explained.col(k).cwiseAbs2();
    variance[row] = -std::numeric_limits<double>::infinity();
    chosen.push_back(row);
  }
  return chosen;
}

}  // namespace surestep
