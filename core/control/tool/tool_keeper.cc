#include "core/control/tool/tool_keeper.h"

#include <fmt/format.h>

#include <algorithm>

#include "core/control/common/part_state.h"

namespace surestep {
namespace {

constexpr double kSharingPeriod = 0.02, kUsualPromiseTime = 2;

bool is_usable_target(const ToolTarget& target) {
  const auto [w, x, y, z] = target.orientation.value_or(Quaternion{1});
  const Vec3& place = target.position;
  return is_usable(std::array{place.x, place.y, place.z, w, x, y, z}) &&
         w * w + x * x + y * y + z * z > 1e-12;
}

Span list_in(Span lists, size_t index) {
  const size_t count = lists.size() / ToolKeeper::State::kLists;
  return lists.subspan(index * count, count);
}

}  // namespace

ToolKeeper::State::State(Whole& own, Span lists)
    : whole(own),
      solver{own.search, list_in(lists, 0), list_in(lists, 1), list_in(lists, 2)},
      shares(list_in(lists, 3)),
      usual(list_in(lists, 4)) {}

ToolKeeper::ToolKeeper(const ServoDesign& design)
    : kinematics_(*design.task.tool_chain),
      solver_(design.task, design.plant),
      tolerance_(design.task.tool_tolerance),
      kinematic_error_(design.task.kinematic_error),
      is_in_chain_(design.plant.joints.size()) {
  for (const ToolChain::Link& link : kinematics_.chain().links) is_in_chain_[link.joint] = 1;
  for (size_t j = 0; j < is_in_chain_.size(); ++j) caps_.push_back(design.task.tolerance_of(j));
  values_ = weights_ = lowest_ = highest_ = caps_;
}

Asked ToolKeeper::aim(const State& state, const Asked& asked, ConstSpan pose) {
  Whole& whole = state.whole;
  if (!is_usable_target(*asked.tool) || (whole.has_target == 0 && !is_usable(pose))) {
    // The reference then keeps its last target, and reports the fault.
    std::ranges::fill(values_, std::numeric_limits<double>::quiet_NaN());
    return {values_};
  }
  if (std::exchange(whole.has_target, 1.0) == 0) ToolSolver::start(state.solver, pose);
  solver_.solve(state.solver, *asked.tool, ToolSolver::kLive);
  for (size_t j = 0; j < values_.size(); ++j) {
    const bool is_solved = is_in_chain_[j] != 0 || asked.positions.empty();
    values_[j] = is_solved ? state.solver.solution[j] : asked.positions[j];
  }
  return {values_};
}

void ToolKeeper::promise(const State& state, const ResidualState& joints, double elapsed) {
  Whole& whole = state.whole;
  const std::span<const Command> acting = joints.acting_in(0);
  for (size_t j = 0; j < values_.size(); ++j) values_[j] = acting[j].reference.position;
  kinematics_.place(values_);
  whole.reference = kinematics_.point();
  whole.turn = kinematics_.turn();
  whole.is_promised = 1;
  for (size_t j = 0; j < values_.size(); ++j) {
    values_[j] = acting[j].promise;
    if (is_in_chain_[j] != 0 && values_[j] < 0) whole.is_promised = 0;
    state.usual[j] = std::max(std::min(values_[j], caps_[j]),
                              state.usual[j] * (1 - elapsed / kUsualPromiseTime));
  }
  whole.promise = whole.is_promised != 0 ? kinematics_.spread(values_) : ToolSpread{};
  whole.promise.radius += kinematic_error_;
  whole.until_sharing -= elapsed;
  if (!tolerance_ || whole.until_sharing > 1e-9) return;
  whole.until_sharing = kSharingPeriod;
  share_out(state, joints);
}

// A joint's promise is about c/gain, and takes ρ·c/gain of the tolerance, with ρ its lever. The
// gains' sum is least with shares that go as √(c/ρ), and the narrowest promise stands for c. No
// share is below that promise, or far above what the joint uses on its lowest gain.
void ToolKeeper::share_out(const State& state, const ResidualState& joints) {
  constexpr double kHeadroom = 8, kShortestLever = 1e-6, kNarrowestShare = 1e-9;
  const double budget = *tolerance_ - kinematic_error_;
  const auto& links = kinematics_.chain().links;
  const auto lever = [&](size_t k) {
    return std::max(kinematics_.columns()[k].linear.norm(), kShortestLever);
  };
  const bool knows_needs = state.whole.is_promised != 0;
  double used = 0;
  for (size_t k = 0; k < links.size(); ++k) {
    const size_t j = links[k].joint;
    const double narrowest = knows_needs ? joints.joints[j].narrowest : 0;
    lowest_[j] = std::clamp(narrowest, std::min(kNarrowestShare, caps_[j]), caps_[j]);
    highest_[j] =
        knows_needs ? std::clamp(kHeadroom * state.usual[j], lowest_[j], caps_[j]) : caps_[j];
    weights_[j] = std::sqrt(lowest_[j] / lever(k));
    used += lever(k) * joints.acting_in(0)[j].promise;
  }
  // The levers' sum overstates the radius, and by about as much for the shares as for the promises.
  const double radius = state.whole.promise.radius - kinematic_error_;
  const double allowed = budget * (knows_needs && radius > 0 ? used / radius : 1);

  std::ranges::copy(caps_, state.shares.begin());
  double low = 0, high = 0;
  for (const ToolChain::Link& link : links)
    high = std::max(high, highest_[link.joint] / weights_[link.joint]);
  for (size_t k = 0; k < links.size(); ++k) values_[k] = lever(k);
  for (int halvings = 0; halvings < 16; ++halvings) {
    const double level = (low + high) / 2;
    double sum = 0;
    for (size_t k = 0; k < links.size(); ++k) {
      const size_t j = links[k].joint;
      state.shares[j] = std::clamp(level * weights_[j], lowest_[j], highest_[j]);
      sum += values_[k] * state.shares[j];
    }
    (sum > allowed ? high : low) = level;
  }
  const double scale = budget / std::max(kinematics_.spread(state.shares).radius, kNarrowestShare);
  for (const ToolChain::Link& link : links)
    state.shares[link.joint] = std::min(scale * state.shares[link.joint], caps_[link.joint]);
}

std::string reach_reason(const ToolKeeper::Whole& tool) {
  if (!tool.is_out_of_reach()) return "";
  const auto& target = tool.search.target;
  const bool is_turned = std::any_of(&target[3], target.end(), [](double v) { return v != 0; });
  return fmt::format(
      "The tool's target, {:.4g} {:.4g} {:.4g}{}, is out of reach, so the reference goes to the "
      "nearest pose that it finds within the joints' ranges.",
      target[0], target[1], target[2], is_turned ? " with its orientation" : "");
}

}  // namespace surestep
