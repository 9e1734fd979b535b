#pragma once

#include "scenarios/program/verdict/summary.h"

namespace surestep {

// The commonest cause among these trials that stopped, out of `all`.
Finding explain_stops(const Robot& robot, const Trials& stopped, size_t all);
// For a reference that speed_limit held back while it was judged.
Finding explain_speed_limit(const Robot& robot);

}  // namespace surestep
