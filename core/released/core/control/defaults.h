// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/design.h"
#include "core/control/reference.h"

namespace surestep {

// A controller with nothing left open: every optional is set, every per-joint list is full, and
// the plant's input ranges include `input_limit`.
struct Design {
  ControllerOptions options;
  Plant plant;
  Target target;
  Names warnings;

  // The index, in the state, of the first component whose f is learned.
  size_t first_learned() const { return options.learn_first_stage ? 0 : plant.joints.size(); }
  bool learns_forces() const { return options.learn == Learned::kForce; }
  size_t learned_count() const { return plant.state_size() - first_learned(); }
  // A component's f depends on its own stage and those before it.
  size_t input_count(size_t component) const {
    return (component / plant.joints.size() + 1) * plant.joints.size();
  }
};

// Fills in what the user left open from the plant and the reference, and checks the whole.
Design make_design(ControllerOptions options, Plant plant);

// The same design in the types that took its place.
LoopDesign loop_design_of(const Design& design);

}  // namespace surestep
