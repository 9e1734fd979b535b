#pragma once

#include "core/learning/identify/servo_series.h"
#include "core/logs/recording.h"

namespace surestep {

// A joint that counts the other way in its set points too still follows them. But a servo sags with
// its load, and the model then has the wrong loads. Returns the joints to turn round, if that
// explains the sag clearly better. `mending` is the one that the runs have had.
std::vector<size_t> reversed_joints(const std::vector<ServoRun>& runs, const NominalModel& model,
                                    const Mending& mending);

}  // namespace surestep
