#pragma once

#include <map>

#include "scenarios/program/report/page.h"

namespace surestep {

// Each hyperparameter's posterior draws, working value and box.
Figure posterior_figure(const Fit& fit);

// One row per model, with the worst of each diagnostic over the fits.
std::vector<Names> diagnostics_table(const std::map<size_t, Fit>& fits);

// What a fit of the residual scheme found, in physical terms.
void add_estimates(Page& page, const Fit& fit);
inline constexpr const char* kEstimatesNote =
    "Intervals are of 95%. A term marked \"not revealed\" was not excited, or cannot be told from "
    "another: its interval is mostly the prior's, and the bound allows for that.";

// What `surestep fit` prints.
std::string fit_account(const Fit& fit);

}  // namespace surestep
