#pragma once

#include <mujoco/mujoco.h>

#include "core/dynamics/nominal_model.h"
#include "core/dynamics/plant.h"

namespace surestep {

// M·dτ/dt + H·τ + Z·speed = u
struct Motor {
  double inductance, resistance, back_emf;

  double torque_rate(double input, double torque, double speed) const {
    return (input - resistance * torque - back_emf * speed) / inductance;
  }
  Motor scaled(const Motor& factors) const {
    return {inductance * factors.inductance, resistance * factors.resistance,
            back_emf * factors.back_emf};
  }
};

// One of an instance's actuators, with its places in MuJoCo's arrays.
struct Drive {
  int actuator, joint, dof, qpos, ctrl, force, act;
  double gear;
  Motor motor;           // where the design has three stages
  Interval force_range;  // from the actuator's and the joint's limits
  bool shares_limit;     // with gravity compensation or another actuator
  Interval line = {};    // the force at rest that the torque-speed line allows
  double line_slope = 0;
  double speed_limit = kInfinity;
  JointServo servo = {};     // where the joint is sent set points
  Interval set_points = {};  // that its servo takes
  int velocity_input = -1;   // the actuator whose ctrl is the target's velocity, if any
};

// Throws an InputError that names what to mend.
Drive read_drive(const mjModel* model, int actuator, bool has_motor);
Joint describe_joint(const mjModel* model, const Drive& drive, bool has_motor);
// Those that are undriven, but share inertia with a driven one.
Names find_coupled_joints(const mjModel* model, const std::vector<Drive>& drives);
// A clause on each constraint or tendon that couples a driven joint.
Names describe_ties(const mjModel* model, const std::vector<Drive>& drives);

}  // namespace surestep
