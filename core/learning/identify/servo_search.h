#pragma once

#include "core/learning/identify/joint_replay.h"

namespace surestep {

// The model whose joints' replays are nearest to their runs; a joint with none stays as it is. Each
// starts as a plain servo behind a delay, and gains or loses one effect at a time, for as long as
// that pays. An arm's servos are usually of one make, so each then tries what the others have.
NominalModel search_servos(NominalModel model, std::vector<std::vector<JointRun>> runs,
                           size_t threads);

}  // namespace surestep
