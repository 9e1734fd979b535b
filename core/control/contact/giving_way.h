#pragma once

#include "core/control/contact/wrench_estimator.h"

namespace surestep {

// Moves the reference off its target along the force on the tool, at the speed that takes what is
// beyond the limit out of the feedback, and likewise about the moment. That loop lies inside the
// controller, so neither the plant's delay nor the obstacle's stiffness is in it. Across the force
// the arm stays as stiff as it was. Nothing but the constructor allocates.
class GivingWay {
 public:
  // One is along the force, and one about the moment.
  struct Channel {
    Vec3 smoothed;   // the estimate
    Vec3 direction;  // that had when it was last large enough to have one
    Vec3 lasting;    // the estimate's mean over a longer time
    double usual;    // and that of its size
    double beyond;   // the time for which it has been beyond the limit
    double drift;    // the slow part of the tool's own speed along it
    double speed;    // negative on the way back
    double pressed;  // 1 while it gives way, and fading once the force has gone
  };
  struct Whole {
    std::array<Channel, 2> channels;
    double is_off_target;
    double distance;  // of the tool's reference from its target
    double pushed;    // how far the force has moved the tool, and not just held it back
  };
  struct State {
    Whole& whole;
    Span offsets, speeds;  // of each joint's reference
  };
  struct Moment {
    const WrenchEstimator& estimator;
    const Wrench& wrench;
    Screw opposed;  // by the feedback
    std::span<const ForceObserver> observers;
    std::span<const Command> commands;  // the newest
    ConstSpan velocities;               // the arm's, or zeros if its servos damp it enough
    ConstSpan damping;                  // of the feedback, row-major
    double elapsed;
    bool is_felt;  // the force cannot be the arm's own
    bool may_give;
    bool is_at_range;  // the reference may not be going where it is sent
  };

  GivingWay(const ServoDesign& design, double reach);

  // Chooses the speeds for the next update.
  void steer(const State& state, const Moment& now);
  // A weight looks like a push, and would take the arm to the floor.
  bool is_pushed_too_far(const Whole& whole) const;

 private:
  struct Press {
    double size, excess;  // of the force, and of the feedback against it beyond the limit
    bool may_give;
  };

  Screw at_tool(const ToolKinematics& kinematics, ConstSpan joints) const;
  void find_way(const ToolKinematics& kinematics, size_t part, const Vec3& direction);
  static bool is_credible(Channel& channel, const Moment& now, size_t part);
  // Decides whether the channel is pressed, and steer_channel() how fast it then gives way.
  std::optional<Press> find_press(Channel& channel, const Moment& now, size_t part) const;
  void steer_channel(const State& state, const Moment& now, size_t part, const Screw& offset,
                     const Screw& velocity);

  double limit_, reach_;
  Vector way_, velocities_;
};

}  // namespace surestep
