#pragma once

#include <vector>

#include "core/inference/density.h"

// The rank-normalised diagnostics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
// Each takes one quantity's draws, as chains of equal length (at least 8).
namespace surestep {

// The larger of the split R-hats for location and for spread.
double rank_rhat(const std::vector<Vector>& chains);
double bulk_ess(const std::vector<Vector>& chains);

struct Mixing {
  double rhat = 1, ess = 0;

  bool poor() const { return rhat > 1.05 || ess < 100; }
};

// The worst over the columns of chains that have a row per draw.
Mixing worst_mixing(const std::vector<Matrix>& chains);

// Roughly, the log of the mass of the mode that a chain explored, up to a constant: its mean log
// density plus the entropy of a normal with its variances.
double log_mode_mass(const LogDensity& density, const Matrix& chain);

}  // namespace surestep
