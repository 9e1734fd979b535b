#pragma once

#include "scenarios/program/report/figure.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// It has no panel unless the trials have whole cycles.
Figure cycle_figure(const PointResults& point);

}  // namespace surestep
