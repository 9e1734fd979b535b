#pragma once

#include "scenarios/program/report/comparison.h"
#include "scenarios/program/report/opening.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {

// A page titled for this study, with its model, size and versions beneath.
Page study_page(const Study& study, const std::string& title);
// Ends a page with the scenario, and writes it.
void finish_page(Page& page, const Study& study);

void write_run_report(const Study& study, const PointResults& point,
                      const std::vector<MethodSummary>& summaries,
                      const std::vector<Verdict>& verdicts, const Opening& opening);

}  // namespace surestep
