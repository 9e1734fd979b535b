#pragma once

#include "core/io/files.h"
#include "core/learning/fit_quality.h"

namespace surestep {

// How a fit does on labels that it has not seen.
struct FitCheck {
  Names joints;
  Vector times;  // of the samples, with one recording after the other
  std::vector<JointQuality> quality;
  std::string basis;  // what the labels are, in words
  Names notes;
  double promised_share = 1;  // of the fit's own poses

  // Why the fit is not to be trusted, or nothing.
  Names faults() const;
  // The verdict and the table, for a terminal.
  std::string text() const;
  // report.html, its figure and summary.json.
  void write(const Path& folder, const Fit& fit) const;
};

}  // namespace surestep
