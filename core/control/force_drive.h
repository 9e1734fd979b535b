#pragma once

#include "core/control/part_state.h"

namespace surestep {

// Keeps forces within the actuators' limits, and records what was sent.
class ForceDrive {
 public:
  struct State {
    State(const Readout& readout, const ResidualState& all)
        : commands(all), demand(readout.demand), saturated(readout.saturated) {}

    CommandQueue commands;
    Span demand;
    double& saturated;
  };

  explicit ForceDrive(const Plant& plant);

  // `forces` are to give `accelerations` at `velocities`.
  void send(const State& state, ConstSpan forces, ConstSpan velocities, ConstSpan accelerations,
            ConstSpan inverse_inertia);
  // With no model of what follows. These take the place of all the commands under way.
  void send_blindly(const State& state, ConstSpan forces);

  ConstSpan inputs() const { return inputs_; }

 private:
  std::vector<Joint> joints_;
  Vector inputs_, lacking_, shortfalls_;
};

}  // namespace surestep
