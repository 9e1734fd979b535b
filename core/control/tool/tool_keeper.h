#pragma once

#include "core/control/residual_servo.h"
#include "core/control/tool/tool_solver.h"

namespace surestep {

// The servo's part for a tool. It turns a target into the joints', shares the tolerance out over
// them, and turns their promises into one at the tool.
class ToolKeeper {
 public:
  struct Whole {
    Vec3 reference;
    Rotation turn;  // the reference's
    double is_promised;
    ToolSpread promise;  // with the kinematic error
    double has_target, told_of_reach;
    double until_sharing;
    ToolSolver::Search search;

    ToolSpread promise_or_none(bool is_withdrawn = false) const {
      return is_promised != 0 && !is_withdrawn ? promise : ToolSpread{kInfinity, kInfinity};
    }
    bool is_out_of_reach() const { return has_target != 0 && search.is_out_of_reach != 0; }
  };
  struct State {
    static constexpr size_t kLists = 5;
    State(Whole& own, Span lists);

    Whole& whole;
    ToolSolver::State solver;
    Span shares;  // each joint's tolerance
    Span usual;   // its promise's recent peak
  };

  explicit ToolKeeper(const ServoDesign& design);

  // The joints' target for `asked.tool`. The first search starts from `pose`.
  Asked aim(const State& state, const Asked& asked, ConstSpan pose);
  ConstSpan tolerances(const State& state) const {
    return state.shares.front() > 0 ? ConstSpan(state.shares) : ConstSpan(caps_);
  }
  double reach() const { return solver_.reach(); }
  // After an update's commands are made.
  void promise(const State& state, const ResidualState& joints, double elapsed);

 private:
  void share_out(const State& state, const ResidualState& joints);

  ToolKinematics kinematics_;
  ToolSolver solver_;
  std::optional<double> tolerance_;
  double kinematic_error_;
  std::vector<char> is_in_chain_;
  Vector caps_, values_, weights_, lowest_, highest_;
};

// All zeros without a tool.
const ToolKeeper::Whole& tool_in(const ResidualLayout& layout, ConstSpan state);
// Empty unless the target is out of reach.
std::string reach_reason(const ToolKeeper::Whole& tool);

}  // namespace surestep
