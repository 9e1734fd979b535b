#pragma once

#include "core/control/tool/tool_keeper.h"
#include "core/simulation/loop_state.h"

namespace surestep {

// The tool's promise beside the truth, which only a simulation knows.
struct ToolTruth {
  Vec3 reference;
  ToolSpread promise;  // infinite where there is none
  ToolSpread stray;    // from the reference
  double error;        // the distance from the target
  bool is_out_of_reach;
  // The simulated geometry is exact, so the kinematic error is no excuse here.
  bool has_left;
};

class ToolAudit {
 public:
  explicit ToolAudit(const LoopDesign& design);

  // The error is from the place that the joints' `target` gives the tool, unless the tool has a
  // target of its own.
  ToolTruth look(const LoopLayout& layout, ConstSpan state, ConstSpan target);
  // What the highest gains would have promised.
  double narrowest(const LoopLayout& layout, ConstSpan state);

 private:
  ToolKinematics kinematics_;
  double kinematic_error_;
  Vector widths_;
};

}  // namespace surestep
