#include "core/control/watch.h"

namespace surestep {

void Watch::check_promise(const State& state, const ArmMotion& seen,
                          std::span<const Command> acting, PerJoint<&JointMemory::noise> noise) {
  constexpr double kDeviations = 5;
  for (size_t j = 0; j < acting.size() && state.alarm.raised == 0; ++j) {
    const double beyond =
        std::abs(seen.positions[j] - acting[j].reference.position) - acting[j].promise;
    if (acting[j].promise >= 0 && beyond > 0 &&
        beyond > kDeviations * noise[j].deviations().position)
      state.left_promise = 1;
  }
}

}  // namespace surestep
