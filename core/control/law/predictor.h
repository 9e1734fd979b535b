#pragma once

#include "core/control/common/part_state.h"
#include "core/control/tuning/loop_tuning.h"

namespace surestep {

// Says where the arm will be when the newest command acts, from the commands under way.
class Predictor {
 public:
  // The acceleration until the next measurement.
  using State = PerJoint<&JointMemory::expected>;

  // Of one joint on a measured loop, whose given velocity may be late or missing.
  struct Estimate {
    double position, velocity;
    std::array<double, kMostTaps> sent;  // accelerations, from the newest back
  };

  explicit Predictor(const Plant& plant);

  // A first guess, which is enough to place the model. It comes before the commands move up.
  ArmMotion guess(const ArmMotion& seen, const CommandQueue& commands);
  // Places a fitted model there. Its inertia is taken at `near`, which is moved on only when the
  // arm has left it, or a force is cut and the inertia decides what that does.
  static bool place_lazily(ArmModel& arm, const ArmMotion& at, Span near,
                           const CommandQueue& commands, bool fresh);
  // Once the model is placed there.
  void take_damping(const ArmModel& arm);
  void predict(const State& expected, const ArmMotion& seen, const CommandQueue& commands);

  // In place of guess() and predict(), and after the commands have moved up. The prediction is for
  // the mean time at which the newest command acts.
  void predict_measured(std::span<Estimate> estimates, const State& expected,
                        const LoopTuning& tuning, const ArmMotion& seen,
                        const CommandQueue& commands, double elapsed, bool starts);
  // Once that command is known.
  static void remember_sent(std::span<Estimate> estimates, const State& expected,
                            const LoopTuning& tuning, const CommandQueue& commands);

  ArmMotion motion() const { return {positions_, velocities_}; }
  // On a measured loop: the accelerations that the estimates did not expect. Unlike the measurer's,
  // they leave out what a rotor does ahead of its gear.
  ConstSpan surprises() const { return unforeseen_; }
  // Against the newest reference: positions, then velocities.
  ConstSpan errors() const { return errors_; }
  // M̂⁻¹ times each joint's damping, row-major: how the expected acceleration falls with velocity.
  ConstSpan damping_rates() const { return damping_rates_; }

 private:
  double period_;
  Vector positions_, velocities_, errors_, damping_rates_, unforeseen_, damped_;
};

}  // namespace surestep
