#include "core/inference/symmetric.h"

#include <Eigen/Eigenvalues>

#include <Eigen/Cholesky>
#include "core/base/fail.h"
#include "core/base/statistics.h"

namespace surestep {

Eigensystem eigensystem(const Matrix& matrix) {
  if (!all_finite(matrix.values()))
    fail("the posterior's curvature is not finite; check the data for extreme values");
  const auto size = static_cast<Eigen::Index>(matrix.rows());
  const Eigen::Map<const Eigen::MatrixXd> given(matrix.values().data(), size, size);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
      Eigen::MatrixXd((given + given.transpose()) / 2));
  Eigensystem result{{solver.eigenvalues().begin(), solver.eigenvalues().end()}, matrix};
  // Eigen's columns are our rows.
  Eigen::Map<Eigen::MatrixXd>(result.vectors.values().data(), size, size) = solver.eigenvectors();
  return result;
}

Vector least_squares(const Matrix& columns, ConstSpan targets) {
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const auto count = static_cast<Eigen::Index>(columns.rows());
  const Eigen::Map<const Rows> table(columns.values().data(), count,
                                     static_cast<Eigen::Index>(columns.cols()));
  const Eigen::MatrixXd products = table.transpose().lazyProduct(table);
  const Eigen::VectorXd solution = products.ldlt().solve(
      table.transpose() * Eigen::Map<const Eigen::VectorXd>(targets.data(), count));
  return {solution.begin(), solution.end()};
}

}  // namespace surestep
