#pragma once

#include "core/logs/log_fit.h"

namespace surestep {

// Fits and checks from recordings of set points and positions.

// Throws an InputError, which names a flag, if the positions cannot be the servos' answer to the
// set points.
void check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, bool knows_unit);

// Mended, and with the set points of plain_set_points().
std::vector<Recording> with_plain_servos(std::vector<Recording> recordings,
                                         const NominalModel& model, const Mending& mending);

// It identifies the servos first.
LogFit fit_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, size_t samples, const FitOptions& options,
                          const Execution& execution);

}  // namespace surestep
