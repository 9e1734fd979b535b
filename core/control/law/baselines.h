#pragma once

#include "core/control/law/control_law.h"
#include "core/control/pid_law.h"

namespace surestep {

// The laws of the methods that learn nothing. They set the newest commands' gains themselves.
class Baselines {
 public:
  struct State {
    PerJoint<&JointMemory::integral> integrals;
    CommandQueue commands;
  };

  explicit Baselines(const ServoDesign& design);

  // Method tuned takes the rival_values().
  void run(const State& state, const ArmMotion& seen, const Predictor& predicted, ArmModel& arm,
           ConstSpan rival, Demand& demand);

 private:
  // Methods fixed and computed_torque. With s = ė + λe,
  //
  //   a = r̈ − (λ·ė + C·(s + integral)) / (1 + λT)
  void run_nominal(const State& state, const Predictor& predicted, ArmModel& arm, Demand& demand);
  void run_pid(const State& state, const ArmMotion& seen, Demand& demand);
  // rival.h has this law.
  void run_tuned(const State& state, const ArmMotion& seen, ArmModel& arm, ConstSpan values,
                 Demand& demand);

  Method method_;
  double period_;
  Tuning tuning_;
  PidLaw pid_;
  Vector scales_, gears_, directions_, scratch_;
};

}  // namespace surestep
