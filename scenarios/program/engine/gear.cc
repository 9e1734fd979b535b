#include "scenarios/program/engine/gear.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace surestep {

Gear::Gear(const Make& make, double link_position, double link_velocity, double load)
    : make_(make), inertia_(make.rotor + make.timestep * make.viscous), velocity_(link_velocity) {
  const double step = make.timestep;
  if (make.stiffness == 0) {
    constexpr double kRigid = 100;  // times what the rotor's inertia resists within a step
    make_.damping = kRigid * inertia_ / step;
    make_.stiffness = make_.damping / step / 2;
  }
  // Below this a link without inertia would make the spring's explicit part unstable.
  make_.damping = std::max(make_.damping, 0.6 * step * make_.stiffness);
  position_ = link_position + load / make_.stiffness + std::copysign(make.backlash, load);
}

double Gear::engage(double link_position, double link_velocity) {
  const double step = make_.timestep;
  twist_ = position_ - link_position;
  spring_ = make_.stiffness * (twist_ - std::copysign(make_.backlash, twist_));
  // Teeth push and never pull.
  const bool pulls =
      twist_ * (spring_ + make_.damping * (velocity_ - link_velocity)) < 0 && twist_ * force_ <= 0;
  const bool touches = make_.backlash == 0 || (std::abs(twist_) >= make_.backlash && !pulls);
  damping_ = touches ? make_.damping : 0;
  if (!touches) spring_ = 0;
  link_velocity_ = link_velocity;
  return armature_ = step * damping_ / (1 + step * damping_ / inertia_);
}

double Gear::transmit(double motor_force, double dry_friction) {
  const double step = make_.timestep;
  const double momentum = make_.rotor * velocity_ + step * motor_force;
  const double stopping = (momentum - step * (spring_ - damping_ * link_velocity_)) / step;
  free_velocity_ = (momentum - step * std::clamp(stopping, -dry_friction, dry_friction)) / inertia_;
  return force_ = (spring_ + damping_ * (free_velocity_ - link_velocity_)) /
                  (1 + step * damping_ / inertia_);
}

double Gear::knock(double new_link_velocity, double link_response) {
  const double step = make_.timestep, yielding = step * (step / inertia_ + link_response);
  const double unhindered =
      twist_ + step * (free_velocity_ - new_link_velocity + link_response * force_);
  const double side = std::copysign(1.0, unhindered), rate = make_.stiffness + make_.damping / step;
  const double depth = side * unhindered - make_.backlash,
               depth_before = std::max(side * twist_ - make_.backlash, 0.0);
  const double push = (rate * depth - make_.damping / step * depth_before) / (1 + rate * yielding);
  const double force = side * std::max(push, 0.0);
  return force - std::exchange(force_, force);
}

void Gear::follow(double new_link_velocity) {
  force_ -= armature_ * (new_link_velocity - link_velocity_) / make_.timestep;
  const double twisting = velocity_ - link_velocity_;
  velocity_ = free_velocity_ - make_.timestep * force_ / inertia_;
  twisting_impulse_ = inertia_ * (velocity_ - new_link_velocity) - make_.rotor * twisting;
  position_ += make_.timestep * velocity_;
}

}  // namespace surestep
