#pragma once

#include "core/learning/identify/servo_series.h"
#include "core/logs/recording.h"

namespace surestep {

// Mended rows of a stretch of set points, of which every `stride` become one.
ServoRun run_of(const Stretch& stretch, const Mending& mending, double period, size_t first,
                size_t rows, size_t stride);

// Pieces of the recordings, spread evenly, and few and coarse enough for a search. With `all`, the
// time that is otherwise held back is among them.
std::vector<ServoRun> runs_to_search(const std::vector<Recording>& recordings,
                                     const Mending& mending, bool all);

}  // namespace surestep
