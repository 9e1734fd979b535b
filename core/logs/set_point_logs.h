#pragma once

#include "core/logs/log_fit.h"

namespace surestep {

// Fits and checks from recordings of set points and positions.

// Throws an InputError, which names a flag, if the positions cannot be the servos' answer to the
// set points.
void check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, bool knows_unit);

// Replays each stretch's set points from its first position, to the model's own servos and to the
// fit. The qualities are of the positions in the middle of `places`, and their bands are the tubes.
std::vector<JointQuality> assess_by_replay(const Fit& fit, const std::vector<Recording>& recordings,
                                           std::span<const WindowPlace> places,
                                           const Mending& mending);
// The places in the first minutes of the recordings, beyond which a replay would take too long.
std::vector<WindowPlace> replayed_places(const std::vector<Recording>& recordings,
                                         std::vector<WindowPlace> places);

// It also looks for the distance at which the servos saturate.
LogFit fit_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, size_t samples, const FitOptions& options,
                          const Execution& execution);

}  // namespace surestep
