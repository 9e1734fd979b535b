#pragma once

#include <string>
#include <vector>

#include <memory>
#include "core/base/statistics.h"
#include "core/base/text.h"

namespace surestep {

inline constexpr size_t kMostJoints = 64;

struct Joint {
  std::string name;
  bool slides = false;              // metres, where a hinge has radians
  Interval range;                   // of the position
  Interval input_range;             // of the actuator's input u
  double inertia = 1;               // input per unit of acceleration; only defaults use it
  double damping_time = kInfinity;  // in which damping alone slows the joint by a factor e
  std::string local_name = {};      // without the prefix that attaching to a scene gave it
  double gear = 1;                  // joint force per unit of input
};

struct NominalModel;

// The fixed facts about a strict-feedback plant, ẋi = fi(x1..xi) + gi·x(i+1), with x(stages+1) = u.
// Each xi has one entry per joint, and vectors over the state list x1 first.
struct Plant {
  std::vector<Joint> joints;
  size_t stages = 2;
  double period = 0.001;  // between control updates, in seconds
  // What the residual scheme believes of torque-driven joints.
  std::shared_ptr<const NominalModel> nominal = {};

  size_t state_size() const { return stages * joints.size(); }
  Names joint_names() const;
  // "elbow.position", "elbow.velocity", "elbow.torque", then "elbow.x4" and so on.
  Names state_names() const;
  // Names for ẋ, or its unknown part f: "elbow.position_rate", "elbow.acceleration",
  // "elbow.torque_rate".
  Names rate_names() const;
};

// Expands one group of values to one group per joint, or throws with `key` in the message.
Vector per_joint(const Vector& values, size_t joints, const char* key, size_t group = 1);

}  // namespace surestep
