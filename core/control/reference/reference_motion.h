#pragma once

#include "core/control/common/part_state.h"
#include "core/control/reference/governor.h"
#include "core/control/residual_servo.h"

namespace surestep {

// The limits of each joint's reference, which leave force for gravity, the other joints and
// feedback.
std::vector<FollowerLimits> follower_limits(const ServoDesign& design);

// Turns what is asked into the reference, which runs ahead of the measurements by the known delay.
// It keeps to each joint's speed limit, and to its range less its promise. On its way from a start
// it stays between that place and the target, but for kSlack and the distance that braking takes.
class ReferenceMotion {
 public:
  struct Memory {
    Governor governor;
    double margin;  // from the range's ends
    // At the start: the arm's speed short of the target's, and beyond its goal's.
    double lacking_speed, surplus_speed;
    double braking_time;  // of the latter
    double is_hemmed;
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
    bool is_cautious = false;                    // the forces keep to cautious_rates()
    ConstSpan offsets = {}, offset_speeds = {};  // by which it gives way to a force, if it does
    std::span<const Motion> shifts = {};         // that cycles have taught
  };

  static constexpr double kSlack = 0.05;  // rad

  explicit ReferenceMotion(const ServoDesign& design);

  // Returns false if it could not use what is asked, and has kept the last target.
  bool move(const State& state, const ServoDesign& design, const Moment& now, const Asked& asked);
  std::span<const Motion> motions() const { return motions_; }

 private:
  FollowerLimits limits_at(const Moment& now, size_t joint) const;
  void follow(Follower& follower, const Moment& now, const Asked& asked, size_t joint) const;
  void follow_in_steps(Follower& follower, FollowerLimits limits, const Motion& target,
                       bool complete) const;
  void start(const State& state, const Goal& goal, const Moment& now);
  void approach(const State& state, const Goal& goal, double time);
  void govern(const State& state, const ServoDesign& design, const Moment& now, bool complete);

  std::vector<FollowerLimits> limits_;
  bool has_servos_;
  Vector units_, cautious_accelerations_;
  std::vector<Motion> motions_;
  std::vector<Interval> rooms_;                // that the hems leave
  Vector positions_, velocities_, set_point_;  // at a start
};

}  // namespace surestep
