#pragma once

#include "scenarios/program/verdict/outcome.h"
#include "scenarios/program/verdict/summary.h"

// The machine-readable files of a study.
namespace surestep {

// Empty for NaN.
std::string cell_text(double value);

// A row may begin with cells that name its point in a sweep.
std::string trials_header(Names first_columns = {});
std::string trial_rows(const PointResults& point, const Names& first_cells = {});
std::string summary_header(Names first_columns, const MethodSummary& example);
std::string summary_row(Names first_cells, const MethodSummary& summary);

std::string envelope_csv(const PointResults& point);

// One labelled set of figures in a summary.json, under "methods".
struct SummaryEntry {
  std::string name;
  std::vector<std::pair<std::string, double>> figures;
  Settings texts;
  std::optional<std::vector<std::pair<std::string, double>>> sensitivity = {};
};
std::string summary_json(const Manifest& manifest, const std::vector<SummaryEntry>& methods,
                         const judged::Outcome& outcome);

}  // namespace surestep
