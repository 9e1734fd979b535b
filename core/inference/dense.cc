#include "core/inference/dense.h"

#include <Eigen/Cholesky>

#include "core/base/fail.h"
#include "core/base/solve.h"

namespace surestep {
namespace {

// Eigen's columns are our rows, so it sees the transpose.
Eigen::Map<const Eigen::MatrixXd> flipped(const Matrix& matrix) {
  return {matrix.values().data(), static_cast<Eigen::Index>(matrix.cols()),
          static_cast<Eigen::Index>(matrix.rows())};
}

Eigen::Map<Eigen::MatrixXd> flipped(Matrix& matrix) {
  return {matrix.values().data(), static_cast<Eigen::Index>(matrix.cols()),
          static_cast<Eigen::Index>(matrix.rows())};
}

}  // namespace

Matrix transposed(const Matrix& matrix) {
  Matrix result(matrix.cols(), matrix.rows());
  flipped(result) = flipped(matrix).transpose();
  return result;
}

Matrix product(const Matrix& left, const Matrix& right) {
  Matrix result(left.rows(), right.cols());
  flipped(result).noalias() = flipped(right) * flipped(left);
  return result;
}

Vector product(const Matrix& matrix, ConstSpan vector) {
  Vector result(matrix.rows());
  multiply(matrix.values(), vector, result);
  return result;
}

Matrix inverse_factor(const Matrix& matrix) {
  const Eigen::LLT<Eigen::MatrixXd> factor(flipped(matrix));
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(factor.rows(), factor.rows());
  factor.matrixL().solveInPlace(inverse);
  if (factor.info() != Eigen::Success || !inverse.allFinite())
    fail("a covariance matrix of the fit is singular; check the data for extreme values");
  Matrix result(matrix.rows(), matrix.rows());
  flipped(result) = inverse.transpose();
  return result;
}

Vector least_squares(const Matrix& columns, ConstSpan targets) {
  const Matrix rows = transposed(columns), root = inverse_factor(product(rows, columns));
  return product(transposed(root), product(root, product(rows, targets)));
}

}  // namespace surestep
