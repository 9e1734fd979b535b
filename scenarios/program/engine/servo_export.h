#pragma once

#include "scenarios/program/engine/robot.h"

namespace surestep {

// The keys of a robot's controller that a Servo takes, with its period and its delay.
Settings servo_settings(const Robot& robot);
// Its nominal model, with the force limits that are in use.
NominalModel limited_nominal(const Robot& robot);
}  // namespace surestep
