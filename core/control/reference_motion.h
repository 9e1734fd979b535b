#pragma once

#include "core/control/part_state.h"
#include "core/control/residual_servo.h"

namespace surestep {

// Turns what is asked into the reference, which runs ahead of the measurements by the known delay.
class ReferenceMotion {
 public:
  struct State {
    State(const ServoState& shared, const ResidualState& all)
        : clock(shared.clock), blend(shared.blend), followers(all) {}

    const RunClock& clock;
    const BlendState& blend;
    PerJoint<&JointMemory::follower> followers;
  };

  explicit ReferenceMotion(const ServoDesign& design);

  // If `fresh`, it starts from what is seen. Returns false if it could not use what is asked, and
  // has kept the last target.
  bool move(const State& state, const ServoDesign& design, const ArmMotion& seen,
            const Asked& asked, bool fresh);
  std::span<const Motion> motions() const { return motions_; }

 private:
  Motion target_of(const Follower& follower, const Asked& asked, size_t joint, bool fresh) const;

  std::vector<FollowerLimits> limits_;
  std::vector<Motion> motions_;
  Vector positions_, velocities_, set_point_;  // at a start
};

}  // namespace surestep
