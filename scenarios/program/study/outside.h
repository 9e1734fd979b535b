#pragma once

#include <stdexcept>

#include "scenarios/program/engine/engine.h"

// Controllers that run outside the plugin, and yet meet the same plant, sensors and audit.
namespace surestep {

// The arguments of Servo::step.
struct Sensed {
  Vector positions, velocities;
  Vector target, target_velocity, target_acceleration;  // a stream may lack the last two
};

struct OutsideAnswer {
  Vector command;             // each joint's force, or its set point
  Vector promise, reference;  // either is empty if the controller has none
};

// It fails one trial, and no other.
struct ControllerFailure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class OutsideController {
 public:
  virtual ~OutsideController() = default;
  virtual const OutsideAnswer& step(const Sensed& sensed) = 0;
};

// The actuators of the user's model, in a copy of it that is put where the sensors say.
std::unique_ptr<OutsideController> make_own_actuators(const Robot& robot, ConstSpan start);

}  // namespace surestep
