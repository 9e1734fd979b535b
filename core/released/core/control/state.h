// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/options.h"
#include "core/simulation/loop_state.h"

namespace surestep {

struct StateLayout : LoopLayout {
  StateLayout(const ControllerOptions& options, size_t joints, size_t stages);

  // The doubles that one model with this many inputs takes in `fit`.
  static size_t stored_model_size(const ControllerOptions& options, size_t inputs);
};

}  // namespace surestep
