#include "core/inference/adaptation.h"

#include <algorithm>
#include <cmath>

#include "core/inference/symmetric.h"

namespace surestep {

StepSizeAdapter::StepSizeAdapter(double first_step, double target_acceptance)
    : target_(target_acceptance),
      anchor_(std::log(10 * first_step)),
      log_step_(std::log(first_step)),
      mean_log_step_(log_step_) {}

void StepSizeAdapter::observe(double acceptance) {
  ++count_;
  shortfall_ += (target_ - acceptance - shortfall_) / (count_ + 10);
  log_step_ = anchor_ - shortfall_ * std::sqrt(count_) / 0.05;
  mean_log_step_ += (log_step_ - mean_log_step_) * std::pow(count_, -0.75);
}

double StepSizeAdapter::exploring_step() const { return std::exp(log_step_); }
double StepSizeAdapter::settled_step() const { return std::exp(mean_log_step_); }

double first_step_size(const Hamiltonian& hamiltonian, PhasePoint point, Random& random) {
  Hamiltonian::draw_momentum(point, random);
  double step = 2;
  for (; step > 1e-9; step /= 2) {
    PhasePoint moved = point;
    hamiltonian.leapfrog(moved, step);
    if (point.energy() - moved.energy() > std::log(0.5)) break;
  }
  return step;
}

std::vector<size_t> metric_window_edges(size_t warmup) {
  // The first tenth finds the typical set; the last fifth settles the step for the final metric.
  const size_t last = warmup - warmup / 5;
  std::vector<size_t> edges{warmup / 10};
  for (size_t length = 15; edges.back() + length <= last; length *= 2) {
    edges.push_back(edges.back() + 3 * length > last ? last : edges.back() + length);
  }
  return edges;
}

Matrix metric_axes(const Matrix& positions) {
  const size_t size = positions.cols();
  const auto count = static_cast<double>(positions.rows());
  std::vector<Vector> centred;
  for (size_t i = 0; i < size; ++i) {
    centred.push_back(positions.column(i));
    const double centre = mean(centred[i]);
    for (double& value : centred[i]) value -= centre;
  }
  const double trust = count / (count + 0.5 * square(static_cast<double>(size)));
  Matrix covariance(size, size);
  for (size_t a = 0; a < size; ++a) {
    for (size_t b = 0; b < size; ++b) {
      covariance(a, b) = dot(centred[a], centred[b]) / (count - 1) * (a == b ? 1 : trust);
    }
    covariance(a, a) += 1e-3 / count;  // a chain that stood still must be able to move again
  }
  Eigensystem axes = eigensystem(covariance);
  for (size_t k = 0; k < size; ++k) {
    for (double& entry : axes.vectors.row(k)) entry *= std::sqrt(std::max(axes.values[k], 1e-12));
  }
  return axes.vectors;
}

}  // namespace surestep
