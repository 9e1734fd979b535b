#pragma once

#include "scenarios/program/viewer/live_run.h"

namespace surestep {

// Scrolling plots of error against tolerance and promise, gain, and bound against true model error,
// down `area`.
void draw_plots(const LiveRun& run, mjrRect area, const mjrContext* context);

}  // namespace surestep
