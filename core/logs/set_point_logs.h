#pragma once

#include "core/logs/log_fit.h"

namespace surestep {

// Fits from recordings of set points and positions.

// Mended, and with the set points of plain_set_points().
std::vector<Recording> with_plain_servos(std::vector<Recording> recordings,
                                         const NominalModel& model, const Mending& mending);

// It identifies the servos first.
LogFit fit_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, size_t samples, const FitOptions& options,
                          const Execution& execution);

}  // namespace surestep
