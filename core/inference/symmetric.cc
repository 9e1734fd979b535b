#include "core/inference/symmetric.h"

#include <Eigen/Eigenvalues>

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

}  // namespace surestep
