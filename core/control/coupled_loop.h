#pragma once

#include "core/control/loop_tuning.h"
#include "core/control/residual_state.h"
#include "core/learning/arm_model.h"

namespace surestep {

// Where the links have lower rates than the rotors, the joints' loops are no longer apart. The arm
// then has modes, each with rates between those two, and a force moves each joint through them all.
//
// Each joint's tube still runs at its own rates, which no mode exceeds. This finds the disturbances
// that widen it as far as the modes can move the joint.
class CoupledLoop {
 public:
  CoupledLoop(size_t joints, double period);

  // With the gains that these commands have.
  void place(const LoopTuning& tuning, std::span<const Command> commands, const ArmModel& arm);

  // In place of |M̂⁻¹|, for a force on joint `from` that comes and goes. Modes that cancel in a
  // steady state do not on the way there.
  double sudden_response(size_t joint, size_t from) const;
  // Per joint: the share of an error in acceleration that its tube is to take, where the forces
  // have this covariance and change slowly.
  void write_shares(ConstSpan covariance, Span shares);

 private:
  double period_;
  size_t count_;
  Vector inverse_inertia_, stiffness_, damping_, lagged_;  // row-major
  Vector response_;  // the steady error from a force, times each joint's own stiffness
  Vector scratch_, variances_;
};

}  // namespace surestep
