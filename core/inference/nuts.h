#pragma once

#include <vector>

#include "core/base/random.h"
#include "core/inference/density.h"

namespace surestep {

struct NutsOptions {
  size_t chains = 4;
  size_t warmup = 200;  // iterations per chain that adapt step size and metric, then are dropped
  size_t draws = 400;   // kept per chain
  size_t max_depth = 8;
  double target_acceptance = 0.8;
};

struct NutsSummary {
  std::vector<Matrix> chains;  // one row per draw
  size_t divergences = 0;      // this and the next two count kept transitions
  size_t failures = 0;         // the density could not be evaluated, and the step was rejected
  size_t depth_limit_hits = 0;
};

// Each chain starts at a random point within 1 of `centre`. `tick` is called after every iteration.
// The result does not depend on `threads`.
NutsSummary sample_nuts(const DensityFactory& make_density, const Vector& centre,
                        const NutsOptions& options, const Random& random, size_t threads = 1,
                        const std::function<void()>& tick = {});

}  // namespace surestep
