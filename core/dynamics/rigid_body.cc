#include "core/dynamics/rigid_body.h"

#include <algorithm>

#include "core/base/backwards.h"

namespace surestep {

RigidBody::RigidBody(const NominalModel& model)
    : order_(model.checked_order()),
      carried_(model.size() * model.size()),
      gravity_(model.gravity) {
  for (const Link& link : model.links) {
    for (int joint = static_cast<int>(frames_.size()); joint >= 0;
         joint = model.links[joint].parent)
      carried_[joint * model.size() + frames_.size()] = 1;
    frames_.push_back({link.parent, link.slides, link.offset, link.axis, link.zero});
  }
}

void RigidBody::place(ConstSpan positions) {
  static constexpr Rotation kWorld{};
  for (const size_t j : order_) {
    Frame& frame = frames_[j];
    const Rotation& above = frame.parent < 0 ? kWorld : frames_[frame.parent].turn;
    const double travel = positions[j] - frame.zero;
    frame.position = positions[j];
    frame.world_axis = above * frame.axis;
    frame.origin =
        (frame.parent < 0 ? Vec3{} : frames_[frame.parent].origin) + above * frame.offset;
    if (frame.slides) frame.origin = frame.origin + frame.world_axis * travel;
    frame.turn = frame.slides ? above : above * Rotation::about(frame.axis, travel);
  }
}

void RigidBody::move(ConstSpan velocities, ConstSpan accelerations) {
  for (const size_t j : order_) {
    Frame& frame = frames_[j];
    frame.velocity = velocities[j];
    frame.acceleration = accelerations[j];
    frame.spin = frame.spin_rate = frame.origin_acceleration = {};
    if (frame.parent >= 0) {
      const Frame& above = frames_[frame.parent];
      const Vec3 arm = frame.origin - above.origin;
      frame.spin = above.spin;
      frame.spin_rate = above.spin_rate;
      frame.origin_acceleration = above.origin_acceleration + above.spin_rate.cross(arm) +
                                  above.spin.cross(above.spin.cross(arm));
    }
    const Vec3 rate = frame.world_axis * velocities[j], push = frame.world_axis * accelerations[j];
    if (frame.slides) {
      frame.origin_acceleration = frame.origin_acceleration + push + frame.spin.cross(rate) * 2;
    } else {
      frame.spin_rate = frame.spin_rate + push + frame.spin.cross(rate);
      frame.spin = frame.spin + rate;
    }
    frame.own_spin = frame.turn.undo(frame.spin);
    frame.own_spin_rate = frame.turn.undo(frame.spin_rate);
    frame.own_acceleration = frame.turn.undo(frame.origin_acceleration);
    frame.own_gravity = frame.turn.undo(gravity_);
  }
}

void RigidBody::write_forces(const NominalModel& model, double period, Span forces) {
  for (size_t j = 0; j < frames_.size(); ++j) {
    Frame& frame = frames_[j];
    const Body &body = model.links[j].body, &lifted = model.links[j].lifted;
    const Vec3 &spin = frame.own_spin, &rate = frame.own_spin_rate, moment = body.moment();
    const Vec3 felt = frame.own_acceleration - frame.own_gravity;
    frame.force = frame.turn * (felt * body.mass() + rate.cross(moment) +
                                spin.cross(spin.cross(moment)) + frame.own_gravity * lifted.mass());
    frame.torque = frame.turn * (body.inertia_times(rate) + spin.cross(body.inertia_times(spin)) +
                                 moment.cross(felt) + lifted.moment().cross(frame.own_gravity));
  }
  for (const size_t j : backwards(order_)) {
    const Frame& frame = frames_[j];
    const Link& link = model.links[j];
    const double stretch = frame.position - link.spring_rest;
    forces[j] =
        frame.world_axis.dot(frame.slides ? frame.force : frame.torque) +
        link.armature * frame.acceleration + damping_force(link, frame.velocity) +
        damping_slope(link, frame.velocity) * period * frame.acceleration +
        stretch * (link.stiffness[0] + stretch * (link.stiffness[1] + stretch * link.stiffness[2]));
    if (frame.parent < 0) continue;
    Frame& above = frames_[frame.parent];
    above.force = above.force + frame.force;
    above.torque = above.torque + frame.torque + (frame.origin - above.origin).cross(frame.force);
  }
}

// Composite bodies, all about the world's origin.
void RigidBody::write_inertia(const NominalModel& model, Span inertia) {
  const size_t count = frames_.size();
  const Vec3 base = frames_[order_.front()].origin;  // a far origin would cost digits
  std::ranges::fill(inertia, 0.0);
  for (size_t j = 0; j < count; ++j)
    frames_[j].composite = model.links[j].body.seen_from(frames_[j].turn, frames_[j].origin - base);
  const auto twist = [&](const Frame& frame) {
    return frame.slides
               ? std::pair(Vec3{}, frame.world_axis)
               : std::pair(frame.world_axis, (frame.origin - base).cross(frame.world_axis));
  };
  for (const size_t j : backwards(order_)) {
    const Body& body = frames_[j].composite;
    const auto [spin, speed] = twist(frames_[j]);
    const Vec3 force = speed * body.mass() + spin.cross(body.moment());
    const Vec3 torque = body.inertia_times(spin) + body.moment().cross(speed);
    for (int i = static_cast<int>(j); i >= 0; i = frames_[i].parent) {
      const auto [other_spin, other_speed] = twist(frames_[i]);
      inertia[i * count + j] = inertia[j * count + i] =
          other_spin.dot(torque) + other_speed.dot(force);
    }
    inertia[j * count + j] += model.links[j].armature;
    if (frames_[j].parent >= 0) frames_[frames_[j].parent].composite.add(body);
  }
}

double RigidBody::weight_slope(size_t joint) const {
  const Frame& frame = frames_[joint];
  const Vec3 moment = frame.composite.moment() -
                      (frame.origin - frames_[order_.front()].origin) * frame.composite.mass();
  return frame.slides ? 0 : -frame.world_axis.dot(frame.world_axis.cross(moment).cross(gravity_));
}

void RigidBody::write_regressor(size_t joint, size_t link, const Vec3& origin, double weight,
                                std::span<double, kBodyParameters> row) const {
  const Frame &mover = frames_[joint], &frame = frames_[link];
  const Vec3 &spin = frame.own_spin, &rate = frame.own_spin_rate;
  // The body's motion per unit of the joint's speed.
  const Vec3 axis = frame.turn.undo(mover.world_axis);
  const Vec3 w = mover.slides ? Vec3{} : axis;
  const Vec3 u =
      mover.slides ? axis : axis.cross(frame.turn.undo(frame.origin - mover.origin) + origin);
  const Vec3 felt = frame.own_acceleration + rate.cross(origin) + spin.cross(spin.cross(origin)) -
                    frame.own_gravity * weight;
  const Vec3 moment = u.cross(rate) + spin.cross(spin.cross(u)) + felt.cross(w);
  const Vec3 c = w.cross(spin);
  row[0] = u.dot(felt);
  row[1] = moment.x;
  row[2] = moment.y;
  row[3] = moment.z;
  row[4] = w.x * rate.x + c.x * spin.x;
  row[5] = w.y * rate.y + c.y * spin.y;
  row[6] = w.z * rate.z + c.z * spin.z;
  row[7] = w.x * rate.y + w.y * rate.x + c.x * spin.y + c.y * spin.x;
  row[8] = w.x * rate.z + w.z * rate.x + c.x * spin.z + c.z * spin.x;
  row[9] = w.y * rate.z + w.z * rate.y + c.y * spin.z + c.z * spin.y;
}

Matrix zero_pose_inertia(RigidBody body, const NominalModel& model) {
  Vector pose;
  for (const Link& link : model.links) pose.push_back(link.zero);
  body.place(pose);
  Matrix matrix(pose.size(), pose.size());
  body.write_inertia(model, matrix.values());
  return matrix;
}

Vector zero_pose_inertias(RigidBody body, const NominalModel& model) {
  const Matrix matrix = zero_pose_inertia(std::move(body), model);
  Vector inertias;
  for (size_t j = 0; j < matrix.rows(); ++j) inertias.push_back(matrix(j, j));
  return inertias;
}

}  // namespace surestep
