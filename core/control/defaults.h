#pragma once

#include "core/control/reference.h"

namespace surestep {

// The loop speeds that a control period supports.
struct LoopRates {
  double bandwidth, filter_frequency, gain_max;
};
LoopRates supported_rates(const Plant& plant);

inline constexpr size_t kDelaySlots = 64;

// A controller with nothing left open: every optional is set, every per-joint list is full, and
// the plant's input ranges include `input_limit`.
struct Design {
  ControllerOptions options;
  Plant plant;
  Target target;
  Names warnings;

  // The index, in the state, of the first component whose f is learned.
  size_t first_learned() const { return options.learn_first_stage ? 0 : plant.joints.size(); }
  // How long after the start of the tracking the target's own time begins.
  double lead_time() const { return target.follows_file() ? *options.approach_time : 0; }
  bool learns_forces() const { return options.learn == Learned::kForce; }
  size_t learned_count() const { return plant.state_size() - first_learned(); }
  // A component's f depends on its own stage and those before it.
  size_t input_count(size_t component) const {
    return (component / plant.joints.size() + 1) * plant.joints.size();
  }
};

// Fills in what the user left open from the plant and the reference, and checks the whole.
Design make_design(ControllerOptions options, Plant plant);

// Expands one group of values to one group per joint, or throws with `key` in the message.
Vector per_joint(const Vector& values, size_t joints, const char* key, size_t group = 1);

}  // namespace surestep
