#pragma once

#include "core/base/random.h"
#include "core/bounds/problem.h"
#include "core/inference/maximise.h"

namespace surestep {

// Above this many rows, searches start from a subset and continue by Newton steps.
inline constexpr size_t kLargestDirectSearch = 400;

// θ0: the largest marginal likelihood inside the prior's range, over several starts.
Maximum working_values(const Problem& problem, size_t starts, Random random, size_t threads);

}  // namespace surestep
