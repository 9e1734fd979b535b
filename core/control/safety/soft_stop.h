#pragma once

#include "core/control/common/condition.h"
#include "core/control/reference/reference_motion.h"
#include "core/control/sensing/sensor_check.h"

namespace surestep {

// Brakes from the measured motion, and then holds. The model carries the weight, and at most a
// fifth of the force holds the arm, at gains that are stable behind a long delay. It predicts
// nothing.
class SoftStop {
 public:
  struct Memory {
    double time;       // since the stop
    double softening;  // the logarithm of the cut in its gains
  };
  struct State {
    std::span<ReferenceMotion::Memory> references;
    PerJoint<&JointMemory::integral> integrals;
  };

  explicit SoftStop(const ServoDesign& design);

  // Sets this update's gains and its limit on braking.
  void pace(Memory& memory, StopCause cause, ConstSpan velocities, double elapsed);
  // A joint that `is_blind` has no measurement to feed back, and is braked by the model alone, from
  // the speed of its last reference.
  void move(const State& state, const ArmMotion& seen, double elapsed, bool starts,
            const auto& is_blind) {
    for (size_t j = 0; j < motions_.size(); ++j)
      move_joint(state, seen, j, elapsed, starts, is_blind(j));
  }
  // Once the model is placed.
  void find_forces(const State& state, ArmModel& arm);

  std::span<const Motion> motions() const { return motions_; }
  ConstSpan accelerations() const { return accelerations_; }
  ConstSpan forces() const { return forces_; }

 private:
  void move_joint(const State& state, const ArmMotion& seen, size_t joint, double elapsed,
                  bool starts, bool is_blind);

  double fastest_rate_, rate_;  // of the critically damped loop, in 1/s
  std::vector<FollowerLimits> limits_;
  Vector scales_, units_;
  std::vector<Motion> motions_;
  Vector accelerations_, forces_, feedback_, zeros_, wanted_, lost_;
  Vector braking_;  // from -1 to 1: the direction in which a joint's force may exceed the fifth
};

}  // namespace surestep
