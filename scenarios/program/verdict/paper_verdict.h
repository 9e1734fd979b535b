#pragma once

#include "scenarios/program/verdict/summary.h"

namespace surestep {

// Whether the study is the paper's control experiment, but for its methods, trials and seed.
bool is_papers_experiment(const Study& study);

// A sentence on whether it came out as in the paper, or "" without the methods to tell.
std::string reproduction_text(const std::vector<MethodSummary>& summaries);

}  // namespace surestep
