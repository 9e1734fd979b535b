#pragma once

#include "core/control/common/condition.h"
#include "core/control/follower.h"

namespace surestep {

// Keeps one joint's reference within a speed and a range. A motion that keeps to them by itself
// passes unchanged. Otherwise its acceleration is cut just in time, and it is caught up with later.
struct Governor {
  void start(const Motion& motion, const Motion& wanted);
  // `wanted` is for `limits.period` after the last.
  Limit advance(const FollowerLimits& limits, const Motion& wanted);
  // Cuts the present acceleration, without moving on.
  Limit govern(const FollowerLimits& limits, const Motion& wanted);
  bool is_off_target() const { return offset.position != 0 || offset.velocity != 0; }

  Motion output;
  Motion offset;   // from what is wanted
  double is_cut;   // the output then moves by itself, and not with what is wanted
  double carried;  // an acceleration from before the start, which fades
};

}  // namespace surestep
