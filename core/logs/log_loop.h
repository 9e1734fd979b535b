#pragma once

#include "core/logs/recording.h"

namespace surestep {

// What recordings reveal of the loop, as ResidualFit::loop. That takes fast content in their
// forces. A loop that seems to have no delay counts as not revealed: such a log holds the force
// that acted, and not the one that was commanded.
Matrix recorded_loop(const std::vector<Recording>& recordings, const NominalModel& model,
                     const Mending& mending);

// Whether the forces lack what the model's rotors take, as they do if measured behind the gears.
bool lacks_rotors(const std::vector<Recording>& recordings, const NominalModel& model,
                  Mending mending);

}  // namespace surestep
