#pragma once

#include "scenarios/program/regression/validation.h"

namespace surestep {

// One column of the paper's regression table.
struct PaperCell {
  std::string name;
  DataOptions data;  // the file's name within the data folder
  size_t train;
  Settings paper_settings;    // the priors and inference of its appendix
  Settings default_settings;  // only what the data need beyond our defaults
  std::string published;      // robust / vanilla / full Bayes
  bool full_bayes = true;
};

std::vector<PaperCell> paper_cells();

// The paper's toy figure: bands about a function drawn from a GP, from 2, 4 and 6 samples.
Figure toy_figure(size_t threads);

}  // namespace surestep
