#pragma once

#include "core/base/matrix.h"

namespace surestep {

// What a likelihood knows beside its kernel, which then has one component. Both parts may be empty.
struct Structure {
  // Per input, which of θ's lengthscales it takes.
  std::vector<size_t> groups;
  // Added to the covariance: that of a linear model which is integrated out.
  Matrix known_covariance;

  // Flat θ with one lengthscale per input.
  Vector untied(ConstSpan theta) const {
    Vector all{theta.front()};
    for (const size_t group : groups) all.push_back(theta[1 + group]);
    all.push_back(theta.back());
    return all;
  }
};

}  // namespace surestep
