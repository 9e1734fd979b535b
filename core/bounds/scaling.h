#pragma once

#include "core/bounds/fit.h"

namespace surestep {

// γ: σθ ≤ γ σ′ for every θ in the box. For a mixture, the largest over its components.
double lemma_gamma(const Hyperparameters& lower, const Hyperparameters& upper);

// The finite set that `theorem` and `sampled` speak for: seeded points on segments between pairs of
// training inputs, each moved by up to `region_margin` of every input's span.
Matrix operating_region(const Matrix& inputs, const FitOptions& options);

Scaling choose_scaling(const FittedModel& model, const FitOptions& options, size_t threads = 1);

// Gives every model the probability that all of the fit's bounds hold at once, where the theorem
// speaks: under its own scaling, and with boxes that can be trusted.
void settle_probability(Fit& fit, const FitOptions& options);

// One sentence on the scaling, γ, and the probability that the theory gives for it.
std::string describe_scaling(const Scaling& scaling);

}  // namespace surestep
