#pragma once

#include "core/logs/recording.h"

namespace surestep {

// Throws an InputError, which names a flag, if the positions cannot be the servos' answer to the
// set points.
void check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, bool knows_unit);

}  // namespace surestep
