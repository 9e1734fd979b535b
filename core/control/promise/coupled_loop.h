#pragma once

#include "core/control/tuning/joint_loop.h"

namespace surestep {

// Where the links have lower rates than the rotors, the joints' loops are no longer apart. The arm
// then has modes, each with rates between those two, and a force moves each joint through them all.
//
// Each joint's tube still runs at its own rates, which no mode exceeds. This finds the disturbances
// that widen it as far as the modes can move the joint.
class CoupledLoop {
 public:
  CoupledLoop(size_t joints, double period);

  // The matrices are row-major.
  void place(std::span<const JointLoop> loops, ConstSpan gains, ConstSpan inertia,
             ConstSpan inverse_inertia);

  // In place of |M̂⁻¹|, for a force on joint `from` that comes and goes. Modes that cancel in a
  // steady state do not on the way there.
  double sudden_response(size_t joint, size_t from) const;
  // Per joint: the share of an error in acceleration that its tube is to take, where the forces
  // have this covariance and change slowly.
  void write_shares(ConstSpan covariance, Span shares);

 private:
  double period_;
  size_t count_;
  Vector inertia_, inverse_inertia_, stiffness_, damping_, lagged_;  // row-major
  Vector response_;  // the steady error from a force, times each joint's own stiffness
  // Per joint: how much less its usual motion overshoots than the worst, for which those allow.
  Vector smoothness_;
  Vector scales_;  // those stiffnesses
  Vector scratch_, variances_;
};

}  // namespace surestep
