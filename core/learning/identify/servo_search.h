#pragma once

#include "core/learning/identify/joint_replay.h"

namespace surestep {

// The link whose replay is nearest to the runs. It starts as a plain servo behind a delay, and
// gains or loses one effect at a time, for as long as that pays.
Link search_servo(const Link& given, std::vector<JointRun> runs);

}  // namespace surestep
