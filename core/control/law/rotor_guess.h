#pragma once

#include "core/control/common/part_state.h"

namespace surestep {

// A model without rotor inertia can make a wrist's gains a hundred times too low. So until there is
// a fit, a joint that strays while it accelerates far less than commanded is taken as heavier, and
// one that accelerates far more as lighter again.
class RotorGuess {
 public:
  struct State {
    State(const ResidualState& all)
        : extra(all), too_much(all), measured_power(all), commanded_power(all) {}

    PerJoint<&JointMemory::extra_inertia> extra;
    PerJoint<&JointMemory::too_much_inertia> too_much;
    PerJoint<&JointMemory::measured_power> measured_power;
    PerJoint<&JointMemory::commanded_power> commanded_power;
  };

  explicit RotorGuess(const Plant& plant);

  void observe(const State& state, ConstSpan accelerations,
               PerJoint<&JointMemory::expected> expected) const;
  void adapt(const State& state, const ArmModel& arm, ConstSpan errors,
             PerJoint<&JointMemory::noise> noise) const;
  ConstSpan extra_inertia(const State& state);

 private:
  double period_;
  double weight_;  // of one period in the powers
  Vector most_, extra_;
};

}  // namespace surestep
