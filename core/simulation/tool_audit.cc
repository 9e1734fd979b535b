#include "core/simulation/tool_audit.h"

namespace surestep {

ToolAudit::ToolAudit(const LoopDesign& design)
    : kinematics_(*design.task.tool_chain),
      kinematic_error_(design.task.kinematic_error),
      widths_(design.plant.joints.size()) {}

ToolTruth ToolAudit::look(const LoopLayout& layout, ConstSpan state, ConstSpan target) {
  const ToolKeeper::Whole& tool = tool_in(layout.residual, state);
  Vec3 goal{tool.search.target[0], tool.search.target[1], tool.search.target[2]};
  if (tool.has_target == 0) {
    kinematics_.place(target);
    goal = kinematics_.point();
  }
  kinematics_.place(layout.plant_state(state));
  const Vec3 place = kinematics_.point();
  const ToolSpread promise = tool.promise_or_none(),
                   stray{(place - tool.reference).norm(),
                         turn_between(tool.turn, kinematics_.turn()).norm()};
  // A chain of slides is promised an angle of zero.
  constexpr double kRounding = 1e-12;
  const bool is_within = stray.radius <= promise.radius - kinematic_error_ + kRounding &&
                         stray.angle <= promise.angle + kRounding;
  return {tool.reference,         promise,   stray, (place - goal).norm(),
          tool.is_out_of_reach(), !is_within};
}

double ToolAudit::narrowest(const LoopLayout& layout, ConstSpan state) {
  for (size_t j = 0; j < widths_.size(); ++j)
    widths_[j] = layout.residual.joint(state, j).narrowest;
  kinematics_.place(layout.reference(state));
  return kinematics_.spread(widths_).radius + kinematic_error_;
}

}  // namespace surestep
