#pragma once

#include "core/learning/arm_model.h"
#include "core/learning/model/servo_input.h"

namespace surestep {

// What an arm, fitted or not, does when its servos are sent set points.
class ServoSimulation {
 public:
  explicit ServoSimulation(ArmModel arm);

  // `set_points` are the first, and each is held for `period`.
  void start(ConstSpan positions, ConstSpan velocities, ConstSpan set_points, double period);
  void advance(ConstSpan set_points);

  ConstSpan positions() const { return positions_; }
  ConstSpan velocities() const { return velocities_; }
  // The means over the last advance().
  ConstSpan accelerations() const { return accelerations_; }
  // What the nominal model says that this motion takes.
  ConstSpan own_forces();
  // Whether a servo gives nearly all that it can.
  bool is_strained(size_t joint) const;
  ArmModel& arm() { return arm_; }

 private:
  void write_frictions();
  void step(double time);

  ArmModel arm_;
  RigidBody body_;
  double period_ = 0;
  std::vector<ServoInput> inputs_;
  Vector aims_, integrals_;
  Vector positions_, velocities_, accelerations_;
  Vector implicit_, forces_, frictions_, rubbing_, free_, zeros_, ones_;
};

}  // namespace surestep
