#pragma once

#include "core/simulation/loop_design.h"

namespace surestep {

// What the simulator knows at the instant of an update.
struct ToolTarget;
struct Payload;

struct TrueState {
  ConstSpan state;
  ConstSpan input_gains;  // g: one row-major joints × joints matrix per stage, each invertible.
                          // Only the paper's scheme needs it
  ConstSpan set_point;
  const ToolTarget* tool = nullptr;
  ConstSpan target_velocity = {};  // of the set point, if that is known
  // The plant has not come here under the last input: the host has put it here, or had the drives
  // switched off.
  bool is_interrupted = false;
  const Payload* payload = nullptr;  // that the host declares
};

// Turns the truth into what a servo is told, with the noise and the wrong inertia of a study.
class SimulatedSensors {
 public:
  explicit SimulatedSensors(const LoopDesign& design);

  void read(const TrueState& truth, double seed, double update);
  // To the last reading.
  void add_errors(ConstSpan errors);
  // The noise on the labels of the sample with this number.
  ConstSpan label_noise(double seed, double sample);

  ConstSpan measured() const { return measured_; }
  ConstSpan believed_gains() const { return gains_; }

 private:
  SimulatedFaults faults_;
  size_t joints_;
  Vector measured_, gains_, label_noise_;
};

}  // namespace surestep
