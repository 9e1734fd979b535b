#pragma once

#include "scenarios/program/report/opening.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {

// A page titled for this study, with its model, size and versions beneath.
Page study_page(const Study& study, const std::string& title);
// Ends a page with the scenario, and writes it.
void finish_page(Page& page, const Study& study);

// A header and rows of the figures that methods are compared by. Rows may begin with cells of their
// own.
Names comparison_header(Names first_columns, const Robot& robot);
Names comparison_row(Names first_cells, const MethodSummary& summary);

// The same with only what a reader wants first.
Names brief_header(Names first_columns, const Robot& robot);
Names brief_row(Names first_cells, const MethodSummary& summary);

void write_run_report(const Study& study, const PointResults& point,
                      const std::vector<MethodSummary>& summaries,
                      const std::vector<Verdict>& verdicts, const Opening& opening);

}  // namespace surestep
