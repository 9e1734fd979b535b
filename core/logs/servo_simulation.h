#pragma once

#include "core/learning/arm_model.h"

namespace surestep {

// What an arm, fitted or not, does when its servos are sent set points.
class ServoSimulation {
 public:
  explicit ServoSimulation(ArmModel arm);

  void start(ConstSpan positions, ConstSpan velocities);
  // The set points are held for this time.
  void advance(ConstSpan set_points, double time);

  ConstSpan positions() const { return positions_; }
  ConstSpan velocities() const { return velocities_; }
  // The means over the last advance().
  ConstSpan accelerations() const { return accelerations_; }
  // What the nominal model says that this motion takes.
  ConstSpan own_forces();
  ArmModel& arm() { return arm_; }

 private:
  void step(ConstSpan set_points, double time);

  ArmModel arm_;
  RigidBody body_;
  Vector positions_, velocities_, accelerations_;
  Vector implicit_, forces_, frictions_, rubbing_, free_, zeros_, ones_;
};

}  // namespace surestep
