#pragma once

#include "core/control/common/part_state.h"

namespace surestep {

// Keeps the last measurement, estimates the sensors' noise, and sums windows.
class Measurer {
 public:
  struct State {
    State(const ResidualState& all)
        : positions(all),
          velocities(all),
          noise(all),
          windows(all),
          window_step(all.status.window_step),
          has_measured(all.status.has_measured) {}

    PerJoint<&JointMemory::position> positions;
    PerJoint<&JointMemory::velocity> velocities;
    PerJoint<&JointMemory::noise> noise;
    PerJoint<&JointMemory::window> windows;
    double &window_step, &has_measured;
  };

  explicit Measurer(const Plant& plant);

  void start(const State& state, const ArmMotion& seen) const;
  // `acted` and `expected` are the commands and the accelerations of the period that has ended.
  void take(const State& state, const ArmMotion& seen, const NominalModel& model,
            std::span<const Command> acted, PerJoint<&JointMemory::expected> expected,
            double elapsed);
  // Over that period.
  ConstSpan accelerations() const { return accelerations_; }

 private:
  double period_;
  WindowShape shape_;
  Vector accelerations_;
};

}  // namespace surestep
