#pragma once

#include "scenarios/program/verdict/summary.h"

namespace surestep {

// What a method's trials mean, in plain words.
struct Verdict {
  std::string headline;
  std::vector<Finding> task;    // what the check of the task found, which is told first
  std::string outcome;          // how many trials met the tolerance
  std::string premises;         // whether the guarantee applied
  std::vector<Finding> causes;  // why not, and what would help

  std::vector<Finding> by_use;  // both lists, the most useful first

  // Both lists, as sentences.
  Names reasons() const;
};

Verdict judge_method(const Scenario& scenario, const Robot& robot, const MethodSummary& summary,
                     const Trials& trials);

// What every verdict of this study takes for granted, or leaves out.
Names caveats(const PointResults& point);

// The fits' warnings, each once, with how many fits gave it.
Names fit_warnings(const std::map<size_t, Fit>& fits);

// A share as a percentage that never rounds to 0% or 100% unless it is so.
std::string percent(double share);

}  // namespace surestep
