#pragma once

#include "scenarios/program/engine/robot.h"

namespace surestep {

struct BodyChange {
  double mass = 1;  // a factor
  Vec3 shift;
};

struct JointChange {
  double damping = 1, armature = 1, friction_drift = 1;  // factors
  double added_armature = 0, added_damping = 0, added_friction = 0;
  double cable = 0, cable_phase = 0;
  double stribeck = 0, stribeck_speed = 1;
  double offset = 0;  // a steady force against it
  double hose = 0;    // its sign is the side
};

struct DriveChange : DriveEffects<double> {
  double ripple_phase;
  JointServo servo = {};     // a fit's, in place of the model's
  double servo_damping = 1;  // a factor, as servo_gain is on the stiffness
};

struct PlantChange {
  double mass = 1, damping = 1, gravity = 1;  // factors
  double friction = 0, payload = 0;
  Motor motor{1, 1, 1};
  // By body and by driven joint; empty if nothing changes.
  std::vector<BodyChange> bodies = {};
  std::vector<JointChange> joints = {};
  std::vector<DriveChange> drives = {};
  // A fit's values, in place of the model's.
  std::vector<FittedBody> fitted_bodies = {};
  std::vector<FittedJoint> fitted_joints = {};
  double differential = 0, table_frequency = 0, table_heading = 0, scene_lift = 0;
};

struct Push {
  Interval time;
  size_t joint;
  double force;
};

struct Load {
  double mass = 0;
  Interval held{kInfinity, kInfinity};  // from and until these times
  std::optional<double> declared = {};  // the factor on its mass of which the controller is told
};

// What is random about one run. It depends on the seed and the run's number alone, so every method,
// thread, shard and sweep point sees the same draws.
struct Conditions {
  std::uint64_t stream;  // for the controller's own draws
  PlantChange plant;
  Vector state;
  Vector set_point;
  std::vector<Push> pushes;
  Load load = {};
  double duration = kInfinity;  // over which friction drifts
  bool plant_is_new = false;    // it is not the one that the fit saw
};

// How far each entry of the state is drawn from the starting pose: normally, and uniformly.
struct StartScatter {
  StartScatter(const InitialOptions& initial, const Robot& robot);

  Vector deviations, spreads;
};

Conditions excitation_conditions(const Scenario& scenario, const Robot& robot, size_t dataset);
// Another `attempt` gives another start under otherwise equal conditions. From kWideAttempts on,
// they close in on the starting pose.
inline constexpr size_t kWideAttempts = 50;
Conditions trial_conditions(const Scenario& scenario, const Robot& robot, size_t trial,
                            size_t attempt = 0);

// For tuning a baseline: the plant that this dataset's fit sees, and a start that no trial has.
Conditions rehearsal_conditions(const Scenario& scenario, const Robot& robot, size_t dataset,
                                size_t attempt);

// Makes `varied`, a copy of the robot's model, into the changed plant. Overwrites `scratch`.
void apply_change(const PlantChange& change, const Robot& robot, mjModel* varied, mjData* scratch);

}  // namespace surestep
