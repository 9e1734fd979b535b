// Released with format 1. See core/released/README.md.
#pragma once

#include <optional>

#include "core/control/backstepping.h"
#include "core/control/learning.h"
#include "core/simulation/simulated_loop.h"

namespace surestep {

// A SimulatedLoop, with its design and layout in the released types.
class Controller : public SimulatedLoop {
 public:
  explicit Controller(Design design, const std::optional<Fit>& saved_fit = std::nullopt);

  const Design& design() const { return design_; }
  const StateLayout& layout() const { return layout_; }

 private:
  Design design_;
  StateLayout layout_;
};

}  // namespace surestep
