#pragma once

#include <set>

#include "plugin/obstruction.h"

namespace surestep {

// What keeps the robot from a pose or a motion.
struct Fault {
  Obstruction obstruction;
  double depth = 0;                  // of all obstructions together
  std::optional<size_t> weak_joint;  // by its place among the driven ones
  double force = 0, limit = 0;       // that it needs, and that it has

  explicit operator bool() const { return obstruction || weak_joint; }
};

// Puts the driven joints into poses and motions, with no simulation. The other joints stay where
// `data` has them.
class Probe {
 public:
  Probe(const mjModel* model, mjData* data, const Binding& binding);

  // From now on, whether the contacts that `contact_force` is meant for are left out.
  void allow_touch(bool allows) { allows_touch_ = allows; }
  // Joint and tendon ranges, then collisions.
  Fault place(ConstSpan pose);
  // The joint that is furthest past `share` of its force limit. Call place() first.
  Fault load(const std::vector<Motion>& motion, double share);
  // What MuJoCo has warned of since it was last asked. With `constraints` it builds them first.
  std::string warning(bool constraints);
  // The bodies that touch at the pose last placed.
  std::set<BodyPair> touching() const;
  // Between the driven joints, with the damping that acts within one step. Call place() first.
  Matrix inertia();

  const mjModel* model() const { return model_; }
  const Binding& binding() const { return binding_; }
  const std::vector<Joint>& joints() const { return binding_.design.plant.joints; }

 private:
  const mjModel* model_;
  mjData* data_;
  const Binding& binding_;
  ObstructionCheck check_;
  bool allows_touch_ = false;
  Vector accelerations_, forces_;
};

// Metres count four times as much as radians, wherever poses are compared or padded.
inline double unit_of(const Joint& joint) { return joint.slides ? 0.25 : 1; }

// A clause such as: "hand" hits "floor".
std::string describe(const mjModel* model, const Obstruction& obstruction);
std::string describe(const Probe& probe, const Fault& fault);

}  // namespace surestep
