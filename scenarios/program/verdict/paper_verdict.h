#pragma once

#include "scenarios/program/verdict/summary.h"

namespace surestep {

// Whether the study is the paper's control experiment, but for its methods, trials and seed.
bool is_papers_experiment(const Study& study);

struct Reproduction {
  bool is_reproduced;
  std::string sentence;
};
// Whether it came out as in the paper, or nothing without the methods to tell.
std::optional<Reproduction> reproduction_of(const std::vector<MethodSummary>& summaries);

}  // namespace surestep
