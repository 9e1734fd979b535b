#pragma once

#include "core/logs/fit_quality.h"
#include "core/logs/recording.h"

namespace surestep {

// Replays each stretch's set points from its first position, to the model's own servos and to the
// fit. The qualities are of the positions in the middle of `places`, and their bands are the tubes.
std::vector<JointQuality> assess_by_replay(const Fit& fit, const std::vector<Recording>& recordings,
                                           std::span<const WindowPlace> places,
                                           const Mending& mending);
// The places in the first minutes of the recordings, beyond which a replay would take too long.
std::vector<WindowPlace> replayed_places(const std::vector<Recording>& recordings,
                                         std::vector<WindowPlace> places);

}  // namespace surestep
