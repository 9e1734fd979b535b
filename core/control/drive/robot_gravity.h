#pragma once

#include "core/control/servo_options.h"
#include "core/dynamics/rigid_body.h"

namespace surestep {

// The force that a robot adds to each command, beyond what its nominal model's own gravity
// compensation does. It is negative for a model that compensates where the robot does not.
class RobotGravity {
 public:
  RobotGravity(const NominalModel& nominal, Switch robot_adds);

  bool exists() const { return exists_; }
  ConstSpan at(ConstSpan positions);

 private:
  bool exists_ = false;
  NominalModel weights_;
  RigidBody body_;
  Vector zeros_, forces_;
};

}  // namespace surestep
