#pragma once

#include "core/control/design.h"

namespace surestep {

// What the reference heads for: the target, or while exciting the target with sines on top.
class Goal {
 public:
  Goal(const ServoDesign& design, bool exciting, double seed);

  // Times count from the start of the phase.
  Motion at(size_t joint, double set_point, double time) const;
  // Whether a path's last row has come between these times. Its motion breaks off there.
  bool ends_between(double earlier, double later) const;
  // That motion, had it run on.
  Motion run_on(size_t joint, double set_point, double time) const;
  bool follows_set_point() const {
    return !exciting_ && (design_.task.streamed || !design_.target.follows_file());
  }
  // No sine is added to it.
  bool is_set_point(size_t joint) const {
    return follows_set_point() && (design_.task.streamed || design_.target.peak_speed(joint) == 0);
  }
  double approach_time() const;

 private:
  double end_time() const;
  Motion at_own_time(size_t joint, double set_point, double time) const;

  const ServoDesign& design_;
  bool exciting_;
  double seed_, lead_;
};

// Its slice of the state.
struct BlendState {
  double& start;   // the time in the phase at which the latest approach began
  Span set_point;  // the last usable one
  Span offsets;    // from the goal at that time: position, velocity and acceleration per joint
};

// The reference is the goal plus an offset that fades. Wherever the goal jumps (at the start, at a
// new set point, at the end of a path) the offset takes up the jump.
class ReferenceBlend {
 public:
  ReferenceBlend(const Goal& goal, const BlendState& state, double time)
      : goal_(goal), state_(state), time_(time) {}

  // From the measured motion. An empty `set_point` stands for the present position.
  void start(ConstSpan positions, ConstSpan velocities, ConstSpan set_point) const;
  // An empty `set_point` keeps the last.
  void follow(ConstSpan set_point) const;
  void write(Span positions, Span velocities) const;
  Motion at(size_t joint) const {
    return goal_.at(joint, state_.set_point[joint], time_) + offset_now(joint);
  }

 private:
  Motion offset_now(size_t joint) const;
  void aim_from(size_t joint, const Motion& present) const;

  const Goal& goal_;
  const BlendState& state_;
  double time_;
};

}  // namespace surestep
