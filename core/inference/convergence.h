#pragma once

#include <vector>

#include "core/base/matrix.h"

// The rank-normalised diagnostics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
// Each takes one quantity's draws, as chains of equal length (at least 8).
namespace surestep {

// The larger of the split R-hats for location and for spread.
double rank_rhat(const std::vector<Vector>& chains);
double bulk_ess(const std::vector<Vector>& chains);

}  // namespace surestep
