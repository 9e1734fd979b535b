#include "core/inference/laplace.h"

#include <algorithm>
#include <cmath>

#include "core/base/parallel.h"
#include "core/base/statistics.h"
#include "core/inference/symmetric.h"

namespace surestep {

Vector Normal::draw(Random& random) const {
  Vector point = mean;
  for (size_t k = 0; k < axes.rows(); ++k) {
    const double length = random.normal();
    for (size_t i = 0; i < point.size(); ++i) point[i] += length * axes(k, i);
  }
  return point;
}

Vector Normal::half_widths(double delta) const {
  const double tail = -std::expm1(std::log1p(-delta) / static_cast<double>(mean.size())) / 2;
  Vector widths(mean.size());
  for (size_t i = 0; i < widths.size(); ++i) {
    const Vector shares = axes.column(i);
    widths[i] = -normal_quantile(tail) * std::sqrt(dot(shares, shares));
  }
  return widths;
}

Matrix negative_hessian(const DensityFactory& make_density, const Vector& point, bool central,
                        size_t threads) {
  constexpr double kStep = 2e-3;  // large, since an ill-conditioned likelihood's gradient is noisy
  const size_t size = point.size();
  Matrix gradients(central ? 2 * size : size + 1, size);
  std::vector<LogDensity> densities(threads);
  parallel_for(gradients.rows(), threads, [&](size_t index, size_t worker) {
    if (!densities[worker]) densities[worker] = make_density();
    Vector moved = point;
    if (central || index < size) moved[index % size] += index < size ? kStep : -kStep;
    densities[worker](moved, gradients.row(index));
  });
  Matrix result(size, size);
  for (size_t a = 0; a < size; ++a) {
    for (size_t b = 0; b < size; ++b) {
      result(a, b) = (gradients(central ? size + a : size, b) - gradients(a, b)) /
                     (central ? 2 * kStep : kStep);
    }
  }
  return result;
}

Normal laplace(const Vector& mode, const Matrix& curvature, double least_curvature) {
  const Eigensystem principal = eigensystem(curvature);
  Normal normal{mode, principal.vectors, 0};
  for (size_t k = 0; k < mode.size(); ++k) {
    normal.repaired_directions += principal.values[k] < least_curvature;
    for (double& entry : normal.axes.row(k))
      entry /= std::sqrt(std::max(principal.values[k], least_curvature));
  }
  return normal;
}

Normal empirical_bayes(const Vector& theta, const Matrix& curvature, const Vector& gradient) {
  Matrix raw = curvature;
  for (size_t a = 0; a < theta.size(); ++a) {
    raw(a, a) += gradient[a];
    for (size_t b = 0; b < theta.size(); ++b) raw(a, b) /= theta[a] * theta[b];
  }
  const double prior_precision = 10 * std::max(0.0, -eigensystem(raw).values.front());
  for (size_t a = 0; a < theta.size(); ++a) raw(a, a) += prior_precision;
  return laplace(theta, raw, 1e-6 / dot(theta, theta));
}

}  // namespace surestep
