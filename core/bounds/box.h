#pragma once

#include "core/inference/prior.h"

namespace surestep {

// [θ′, θ″] over flat θ.
struct Box {
  Vector lower, upper;

  bool holds(ConstSpan theta) const;
  // The share of the rows of `draws` that it holds.
  double mass(const Matrix& draws) const;
  void include(ConstSpan theta);
};

// A small box that contains `working` and at least 1 − delta of the posterior. A box fitted to its
// own draws is overconfident, so `shaping` decides its shape and `held_out` its size.
// Smallness is the norm of θ″ − θ′: in raw values under a uniform prior, else in logarithms.
// `effective_share` is what the draws are worth as independent ones.
// `units` converts each entry of θ to the units in which raw values are compared.
Box bounding_box(const Prior& prior, const Vector& working, const Matrix& shaping,
                 const Matrix& held_out, double delta, const Vector& units,
                 double effective_share = 1);

}  // namespace surestep
