#pragma once

#include "core/control/common/part_state.h"
#include "core/control/tuning/loop_tuning.h"

namespace surestep {

// Estimates the arm's motion from the measurements and the commands, and says where the arm will be
// when the newest command acts.
class Predictor {
 public:
  struct State {
    std::span<JointEstimate> estimates;
    PerJoint<&JointMemory::expected> expected;  // the acceleration until the next measurement
    CommandQueue commands;
  };

  explicit Predictor(const Plant& plant);

  // After the commands have moved up.
  void predict(const State& state, const ArmLoop& loop, const ArmMotion& seen, double elapsed,
               bool starts);
  // Places a fitted model there. Its inertia is taken at `near`, which is moved on only when the
  // arm has left it, or a force is cut and the inertia decides what that does.
  bool place_lazily(ArmModel& arm, Span near, const CommandQueue& commands, bool fresh) const;
  // Once the model is placed.
  void take_damping(const ArmModel& arm);
  // Once the newest command is known.
  static void remember_sent(const State& state, const ArmLoop& loop);

  ArmMotion motion() const { return {positions_, velocities_}; }
  // Against the reference of that time: positions, then velocities.
  ConstSpan errors() const { return errors_; }
  // The accelerations that the estimates did not expect.
  ConstSpan innovations() const { return innovations_; }
  // M̂⁻¹ times each joint's damping, row-major: how the expected acceleration falls with velocity.
  ConstSpan damping_rates() const { return damping_rates_; }

 private:
  double period_;
  Vector positions_, velocities_, innovations_, errors_, damping_rates_;
};

}  // namespace surestep
