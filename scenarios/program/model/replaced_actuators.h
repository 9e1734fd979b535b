#pragma once

#include "core/base/statistics.h"
#include "core/base/text.h"
#include "core/dynamics/nominal_model.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {

// All that limits or slows the actuators of one joint, as one actuator with the first one's gear.
// A servo's gains stand apart: they count only where the joint is sent set points.
struct ReplacedActuators {
  ReplacedActuators(const mjModel* model, int joint, const std::vector<int>& actuators);

  double gear = 1;
  Interval force;
  Interval line;  // at rest; it falls by line_slope per unit of the actuator's speed
  double line_slope = 0;
  double delay = 0, lag = 0;
  double armature = 0;
  std::array<double, mjNPOLY + 1> damping{};
  Interval positions, speeds;  // of the joint, that its servos could be asked for
  JointServo servo;            // none unless its law is a stiffness and a damping
  bool integrates = false;     // that servo has an integral term too
  Names lost;                  // clauses on what could not be kept
};

// Whether the actuator has no input that could drive its joint, and so is a part of the plant.
bool is_passive(const mjModel* model, int actuator);
// The others on this joint.
std::vector<int> driving_actuators(const mjModel* model, int joint);

}  // namespace surestep
