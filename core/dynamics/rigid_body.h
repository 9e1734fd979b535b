#pragma once

#include "core/dynamics/nominal_model.h"

namespace surestep {

// Inverse dynamics of a tree, by Newton and Euler's recursion. It holds the tree's geometry and
// scratch space; the inertial values come with each call, so that a fit can change them. Call
// place(), then move(), then any of the rest. Nothing allocates.
class RigidBody {
 public:
  explicit RigidBody(const NominalModel& model);

  void place(ConstSpan positions);
  void move(ConstSpan velocities, ConstSpan accelerations);

  // The joint forces for that motion: rigid bodies, armature, damping and springs, but no dry
  // friction. Damping acts at the velocity reached after `period`.
  void write_forces(const NominalModel& model, double period, Span forces);
  // Row-major, with the armature. It needs place() alone.
  void write_inertia(const NominalModel& model, Span inertia);

  // After that: how the force that holds a joint's bodies up grows with its own position.
  double weight_slope(size_t joint) const;

  // Whether `joint` moves `link`.
  bool carries(size_t joint, size_t link) const { return carried_[joint * frames_.size() + link]; }
  // The force at `joint` per unit of each of the ten parameters of a body on `link`. They are
  // taken about `origin`, in the link's frame. `weight` is the share of gravity that acts.
  void write_regressor(size_t joint, size_t link, const Vec3& origin, double weight,
                       std::span<double, kBodyParameters> row) const;

 private:
  struct Frame {
    int parent;
    bool slides;
    Vec3 offset, axis;
    double zero;
    double position = 0, velocity = 0, acceleration = 0;
    // In the world.
    Rotation turn = {};
    Vec3 origin = {}, world_axis = {}, spin = {}, spin_rate = {}, origin_acceleration = {};
    Vec3 force = {}, torque = {};  // on all that it carries; the torque about its origin
    Body composite = {};
    // In its own frame.
    Vec3 own_spin = {}, own_spin_rate = {}, own_acceleration = {}, own_gravity = {};
  };

  std::vector<Frame> frames_;
  std::vector<size_t> order_;
  std::vector<char> carried_;
  Vec3 gravity_;
};

// The inertia matrix at the zero pose. `model` may have any inertial values.
Matrix zero_pose_inertia(RigidBody body, const NominalModel& model);
// Its diagonal.
Vector zero_pose_inertias(RigidBody body, const NominalModel& model);

inline double damping_force(const Link& link, double velocity) {
  return velocity * (link.damping[0] +
                     std::abs(velocity) * (link.damping[1] + std::abs(velocity) * link.damping[2]));
}

inline double damping_slope(const Link& link, double velocity) {
  return link.damping[0] +
         std::abs(velocity) * (2 * link.damping[1] + 3 * std::abs(velocity) * link.damping[2]);
}

}  // namespace surestep
