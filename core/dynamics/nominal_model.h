#pragma once

#include "core/base/statistics.h"
#include "core/base/text.h"
#include "core/dynamics/spatial.h"

namespace surestep {

// A position servo: the joint's force is stiffness·(set point − position) − damping·velocity.
struct JointServo {
  double stiffness = 0, damping = 0;
  // The rest is what a fit has found of the true servo. A 0 leaves an effect out.
  double reach = 0;  // how far off the set point is when the force saturates
  double delay = 0;
  double dead_band = 0;      // of the error, each way
  double integral_rate = 0;  // the integral gain over the stiffness
  double feed_forward = 0;   // the time by which it leads its set points, from their speed
  double speed_limit = 0, acceleration_limit = 0;  // of the profile that it makes of them
  double load_friction = 0;                        // of its gears, as a share of the load
  double stiction = 0;   // the share by which all friction is larger at rest
  double offset = 0;     // a steady force that it needs
  double roughness = 0;  // the largest error of its replay that was too brief for a window

  explicit operator bool() const { return stiffness > 0; }
  bool operator==(const JointServo&) const = default;
};

// A driven joint with everything that moves with it alone. Its frame has its origin on the joint,
// and the world's axes while every joint is at its `zero`.
struct Link {
  int parent = -1;
  bool slides = false;
  Vec3 offset;  // from the parent's origin, in the parent's frame
  Vec3 axis{0, 0, 1};
  double zero = 0;
  Body body;
  Body lifted;  // the part whose weight the model's own gravity compensation carries
  double armature = 0;
  double friction = 0;                // dry
  std::array<double, 3> damping{};    // of v, v|v| and v³
  std::array<double, 3> stiffness{};  // of x, x² and x³, with x from `spring_rest`
  double spring_rest = 0;
  Interval range;        // of the position
  Interval force_range;  // of the joint's force
  double gear = 1;       // the force per unit of the actuator's input, which a log may hold
  double speed_limit = kInfinity;  // the maker's
  JointServo servo = {};           // only where the joint is sent set points
};

// What the controller believes of the robot: a rigid-body tree of the driven joints, in their
// order.
struct NominalModel {
  Names names;
  std::vector<Link> links;
  Vec3 gravity;
  Vec3 tool;  // where a payload is expected, in the last link's frame

  size_t size() const { return links.size(); }
  double mass() const;
  // Every joint has one, or none.
  bool has_servos() const { return !links.empty() && links.front().servo; }
  // Parents before their children. Throws an InputError unless this is a tree with sound values.
  std::vector<size_t> checked_order() const;
};

// The tree of these joints, with the others fixed at their zeros. Throws on a name that it lacks.
NominalModel with_joints(const NominalModel& model, const Names& joints);

// The first joint that the two models, which have as many, do not have in the same place.
std::optional<size_t> misplaced_joint(const NominalModel& model, const NominalModel& other);

// The model without its names, as numbers that a host's state can hold.
size_t flat_model_size(size_t joints);
void write_flat_model(const NominalModel& model, Span flat);
// Throws an InputError if the numbers are no model.
NominalModel read_flat_model(ConstSpan flat, const Names& names);

// Sizes that priors and defaults are measured in.
struct ModelScales {
  explicit ModelScales(const NominalModel& model);

  double reach;    // of the whole tree, to the tool
  Vector inertia;  // that each joint meets at the zero pose
  Vector force;    // each joint's limit, or a guess at one where there is none
};

}  // namespace surestep
