#pragma once

#include "scenarios/program/report/figure.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// SI where the rows differ in it, as when only some have a tool_tolerance.
Unit error_unit_of(const std::vector<PointSummary>& rows);

// The error beside the promise; then curves along one key, or maps over two.
std::vector<Figure> sweep_figures(const Scenario& scenario, const Robot& robot,
                                  const std::vector<PointSummary>& rows);

}  // namespace surestep
