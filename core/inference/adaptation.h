#pragma once

#include <vector>

#include "core/inference/hamiltonian.h"

namespace surestep {

// Dual averaging of the log step size towards a target acceptance (Hoffman and Gelman, 2014).
class StepSizeAdapter {
 public:
  StepSizeAdapter(double first_step, double target_acceptance);

  void observe(double acceptance);
  double exploring_step() const;
  double settled_step() const;

 private:
  double target_, anchor_, log_step_, mean_log_step_;
  double shortfall_ = 0;
  double count_ = 0;
};

// A step at which one leapfrog is accepted about half the time.
double first_step_size(const Hamiltonian& hamiltonian, PhasePoint point, Random& random);

// The warm-up iterations at which metric windows begin and end; each window doubles the last.
std::vector<size_t> metric_window_edges(size_t warmup);

// Axes for the covariance of `positions`, with correlations shrunk as far as their number demands.
Matrix metric_axes(const Matrix& positions);

}  // namespace surestep
