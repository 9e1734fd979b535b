#pragma once

#include "core/control/common/part_state.h"
#include "core/control/design.h"
#include "core/control/drive/robot_gravity.h"

namespace surestep {

// Keeps commands within the actuators' limits of force and of its rate, and records what was sent.
// When another law takes over, the difference fades, so that the force does not jump.
class ForceDrive {
 public:
  struct Memory {
    double input;   // the last that was sent
    double force;   // the same at the joint, with the gravity that the robot adds
    double offset;  // from the law's force
  };
  struct Whole {
    double has_sent, law;
    double was_limited;  // in its size or its rate
  };
  struct State {
    Whole& whole;
    std::span<Memory> joints;
    CommandQueue commands;
    const Readout& readout;
  };
  struct Order {
    ConstSpan positions, forces;
    double law;  // any number, which changes when the forces may jump
    double fading_time;
    bool is_wary = false;      // a sensor is in doubt, so the force must not run away meanwhile
    bool is_cautious = false;  // it keeps to cautious_rates()
    ConstSpan inertia = {};  // with it, a joint at its limit leaves the others their accelerations
  };

  explicit ForceDrive(const ServoDesign& design);

  // Before the first command: the force that has held the arm so far.
  void take_over(const State& state, ConstSpan positions, ConstSpan forces);
  // The forces are to give `accelerations` at `velocities`.
  void send(const State& state, const Order& order, ConstSpan velocities, ConstSpan accelerations,
            ConstSpan inverse_inertia);
  // Without a measurement. It takes the place of all the commands under way, and promises nothing.
  // An order without forces repeats the last ones.
  void send_blindly(const State& state, const Order& order, ConstSpan inverse_inertia);

  ConstSpan inputs() const { return inputs_; }
  // What each joint got beyond its order, and whether its force was at its limit.
  ConstSpan surpluses() const { return surpluses_; }
  // What the limit on the rate has held back of it.
  ConstSpan delayed() const { return delayed_; }
  double scale(size_t joint) const {
    return actuators_[joint].scale * std::abs(actuators_[joint].gear);
  }
  bool is_clipped(size_t joint) const { return clipped_[joint] != 0; }

 private:
  struct Actuator {
    Interval range;
    double gear, per_force;
    double scale, largest_step, cautious_step;  // of the input
  };

  // Returns whether any force is not the one that was ordered.
  bool limit(const State& state, const Order& order);

  double period_;
  std::vector<Actuator> actuators_;
  RobotGravity gravity_;
  Vector inputs_, surpluses_, shortfalls_, clipped_, forces_, lost_, delayed_;
};

}  // namespace surestep
