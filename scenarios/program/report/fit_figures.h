#pragma once

#include <map>

#include "scenarios/program/report/page.h"

namespace surestep {

// Each hyperparameter's posterior draws, working value and box.
Figure posterior_figure(const Fit& fit);

// One row per model, with the worst of each diagnostic over the fits.
std::vector<Names> diagnostics_table(const std::map<size_t, Fit>& fits);

// What `surestep fit` prints.
std::string fit_account(const Fit& fit);

}  // namespace surestep
