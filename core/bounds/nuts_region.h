#pragma once

#include "core/bounds/region.h"

namespace surestep {

// Whether NUTS is quick enough on these problems together for `auto` to choose it.
bool suits_nuts(std::span<const Problem> problems);

ConfidenceRegion nuts_region(const Problem& problem, const Vector& working,
                             const FitOptions& options, Random random, const Execution& execution);

// Each chain's share of the posterior: a mode's estimated mass, divided among the chains in it.
Vector chain_weights(const std::vector<Matrix>& chains, const Vector& log_masses);

}  // namespace surestep
