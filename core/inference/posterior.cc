#include "core/inference/posterior.h"

#include <algorithm>
#include <cmath>

namespace surestep {

double LogLikelihood::operator()(ConstSpan log_theta, Span gradient) {
  theta_.resize(log_theta.size());
  for (size_t i = 0; i < theta_.size(); ++i) theta_[i] = std::exp(log_theta[i]);
  return likelihood_(theta_, gradient);
}

LogPosterior::LogPosterior(const Kernel& kernel, const Dataset& data, const Prior& prior,
                           const Structure& structure)
    : likelihood_(kernel, data, structure),
      prior_(prior),
      points_(prior.size()),
      theta_(prior.size()),
      gradient_(prior.size()) {}

double LogPosterior::operator()(ConstSpan coordinates, Span gradient) {
  double value = 0;
  for (size_t i = 0; i < theta_.size(); ++i) {
    points_[i] = prior_.at(i, coordinates[i]);
    theta_[i] = points_[i].value;
    value += points_[i].log_density;
  }
  value += likelihood_(theta_, gradient);
  for (size_t i = 0; i < theta_.size(); ++i)
    gradient_[i] = gradient[i] = gradient[i] * points_[i].stretch + points_[i].slope;
  return value;
}

Matrix LogPosterior::information() {
  Matrix result = likelihood_.information();
  for (size_t a = 0; a < theta_.size(); ++a) {
    for (size_t b = 0; b < theta_.size(); ++b)
      result(a, b) *= points_[a].stretch * points_[b].stretch;
    // Near the end of a range, nearly all the curvature comes from the map's bend.
    const double data_pull = gradient_[a] - points_[a].slope;
    result(a, a) += points_[a].curvature + std::max(0.0, -data_pull * points_[a].bend);
  }
  return result;
}

}  // namespace surestep
