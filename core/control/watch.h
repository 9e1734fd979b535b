#pragma once

#include "core/control/part_state.h"

namespace surestep {

// Notices, from the measurements alone, that the loop does not behave.
class Watch {
 public:
  struct State {
    State(const ResidualState& all)
        : left_promise(all.status.left_promise), alarm(all.status.alarm) {}

    double& left_promise;
    const AlarmState& alarm;
  };

  // Holds each joint against the promise of the command that now begins to act.
  static void check_promise(const State& state, const ArmMotion& seen,
                            std::span<const Command> acting, PerJoint<&JointMemory::noise> noise);
};

}  // namespace surestep
