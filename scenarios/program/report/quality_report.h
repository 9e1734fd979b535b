#pragma once

#include "core/io/files.h"
#include "scenarios/program/verdict/decide.h"

namespace surestep {

// How a fit does on labels that it has not seen.
struct FitCheck : judged::LogEvidence {
  std::string basis;  // what the labels are, in words
  Names notes;

  // The verdict and the table, for a terminal.
  std::string text(const Fit& fit, const judged::Outcome& outcome) const;
  // report.html, its figure and summary.json.
  void write(const Path& folder, const Fit& fit, const judged::Outcome& outcome) const;
};

}  // namespace surestep
