#pragma once

#include "core/logs/log_series.h"

namespace surestep {

// Both throw an InputError, which names the cause and a flag, if the positions cannot be the
// servos' answer to the set points.

// Resampling would blur a copy, so this comes first.
void refuse_copied_set_points(const LogSeries& log, const Names& joints);

// Returns clauses on what may spoil a fit, and may also be harmless.
Names check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                           const Mending& mending, bool knows_unit);

}  // namespace surestep
