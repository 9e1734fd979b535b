#pragma once

#include "core/gp/likelihood.h"
#include "core/inference/prior.h"

namespace surestep {

// The likelihood as a function of log θ.
class LogLikelihood {
 public:
  LogLikelihood(const Kernel& kernel, const Dataset& data, const Structure& structure = {})
      : likelihood_(kernel, data, structure) {}

  double operator()(ConstSpan log_theta, Span gradient);
  Matrix information() { return likelihood_.information(); }

 private:
  Likelihood likelihood_;
  Vector theta_;
};

// log p(θ | data) in the prior's unconstrained coordinates, up to a constant.
class LogPosterior {
 public:
  LogPosterior(const Kernel& kernel, const Dataset& data, const Prior& prior,
               const Structure& structure = {});

  double operator()(ConstSpan coordinates, Span gradient);
  // A positive estimate of the negative Hessian at the last point evaluated.
  Matrix information();

 private:
  Likelihood likelihood_;
  Prior prior_;
  std::vector<Prior::Point> points_;
  Vector theta_, gradient_;
};

}  // namespace surestep
