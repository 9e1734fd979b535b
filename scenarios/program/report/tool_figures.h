#pragma once

#include "scenarios/program/report/figure.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// Both are empty without a tool.
Figure tool_figure(const PointResults& point);
Figure force_figure(const PointResults& point);
Figure tool_path_figure(const PointResults& point);

}  // namespace surestep
