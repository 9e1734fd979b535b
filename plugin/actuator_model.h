#pragma once

#include "plugin/binding.h"

namespace surestep {

// What lies between the controller's input and the joints in the simulated plant: each actuator's
// delay and lag, its position servo, its torque-speed line, and a joint's force limit that other
// forces share. It works at every time step, and its memory is the last part of plugin_state.
class ActuatorModel {
 public:
  ActuatorModel(const mjModel* model, const Binding& binding);

  static size_t memory_size(const LoopOptions& options, size_t joints, double timestep);

  // Without any of these, the force is the input.
  bool is_ideal() const { return ideal_; }
  // Returns whether a limit cut any force. Needs the other actuators' forces.
  bool write_forces(const mjModel* model, const mjData* data, const Binding& binding,
                    ConstSpan memory, ConstSpan input, Span forces) const;
  // The input that has come through the delay and the lag.
  double arrived(ConstSpan memory, ConstSpan input, size_t joint) const;
  // The last input that advance() was given, if the model has any memory.
  ConstSpan held(ConstSpan memory) const;
  void advance(Span memory, ConstSpan input) const;

 private:
  double delayed(ConstSpan memory, ConstSpan input, size_t joint) const;

  // Set points that were never sent are taken to have been the first.
  bool is_new(ConstSpan memory) const { return has_servos_ && memory.back() == 0; }

  std::vector<size_t> delay_steps_;
  Vector lag_shares_;  // of the gap that closes in one step; 1 without a lag
  size_t slots_;
  bool ideal_, has_servos_;
};

// The force that an actuator can give at the state in `data`, while `others` also act on its joint.
Interval available_force(const mjModel* model, const mjData* data, const Drive& drive,
                         double others);

}  // namespace surestep
