#pragma once

#include "core/control/part_state.h"
#include "core/control/pid_law.h"
#include "core/control/predictor.h"

namespace surestep {

// Each joint's acceleration, and the force for it. With e = q − r and s = ė + λe,
//
//   a = r̈ − (λ·ė + C·(s + integral)) / (1 + λT)
class ControlLaw {
 public:
  using State = PerJoint<&JointMemory::integral>;

  explicit ControlLaw(const ServoDesign& design);

  void start(const State& integrals) const;
  // With the gains that the newest commands have, and these shares of the dry friction. Neither
  // those nor the bandwidth exceed `fastest_rate`.
  void run_learned(const State& integrals, const Predictor& predicted, const CommandQueue& commands,
                   ArmModel& arm, ConstSpan directions, double fastest_rate);
  // These set the newest commands' gains themselves.
  void run_nominal(const State& integrals, const Predictor& predicted, const CommandQueue& commands,
                   ArmModel& arm);
  void run_pid(const State& integrals, const ArmMotion& seen, const CommandQueue& commands);

  ConstSpan accelerations() const { return accelerations_; }
  ConstSpan forces() const { return forces_; }
  // The part of them that answers the errors.
  ConstSpan feedback() const { return feedback_; }
  // Those that it answered: positions, then velocities.
  ConstSpan errors() const { return errors_; }

 private:
  struct Rates {
    double bandwidth, gain, integral;
  };

  void demand(const State& integrals, ConstSpan errors, std::span<const Command> newest,
              const Rates& rates, const ArmModel& arm);

  double period_, bandwidth_;
  Rates nominal_;
  PidLaw pid_;
  double pid_bandwidth_;
  Vector gears_, errors_, accelerations_, directions_, forces_, feedback_, scratch_;
};

}  // namespace surestep
