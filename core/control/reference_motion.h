#pragma once

#include "core/control/governor.h"
#include "core/control/part_state.h"
#include "core/control/residual_servo.h"

namespace surestep {

// The limits of each joint's reference, which leave force for gravity, the other joints and
// feedback.
std::vector<FollowerLimits> follower_limits(const ServoDesign& design);

// Turns what is asked into the reference, which runs ahead of the measurements by the known delay.
// It keeps to each joint's speed limit, and to its range less its promise.
class ReferenceMotion {
 public:
  struct Memory {
    Governor governor;
    double margin;  // from the range's ends
  };
  struct State {
    const RunClock& clock;
    const BlendState& blend;
    PerJoint<&JointMemory::follower> followers;
    std::span<Memory> joints;
    Condition& condition;
  };
  struct Moment {
    ArmMotion seen;
    std::span<const Command> last;  // the newest commands so far
    double elapsed;
    bool fresh;  // it starts from what is seen, at the acceleration of the last reference
    bool is_cautious = false;  // the forces keep to cautious_rates()
  };

  explicit ReferenceMotion(const ServoDesign& design);

  // Returns false if it could not use what is asked, and has kept the last target.
  bool move(const State& state, const ServoDesign& design, const Moment& now, const Asked& asked);
  std::span<const Motion> motions() const { return motions_; }

 private:
  void follow(Follower& follower, const Moment& now, const Asked& asked, size_t joint) const;
  void follow_in_steps(Follower& follower, FollowerLimits limits, const Motion& target,
                       bool complete) const;
  void govern(const State& state, const ServoDesign& design, const Moment& now, bool complete);

  std::vector<FollowerLimits> limits_;
  bool has_servos_;
  Vector units_, cautious_accelerations_;
  std::vector<Motion> motions_;
  Vector positions_, velocities_, set_point_;  // at a start
};

}  // namespace surestep
