#pragma once

#include "scenarios/program/report/opening.h"

#include "scenarios/program/report/run_report.h"

namespace surestep {

std::string effort_name(Effort effort);

// The indices of the points that no other beats on both axes, by rising `x`.
std::vector<size_t> pareto_front(const Vector& x, const Vector& y);

// Error against effort, with each method's front.
Figure pareto_figure(const Scenario& scenario, const Robot& robot,
                     const std::vector<PointSummary>& rows, double error_share);

void write_sweep_report(const Study& study, const std::vector<PointSummary>& rows,
                        const Names& task_notes, const Opening& opening);

}  // namespace surestep
