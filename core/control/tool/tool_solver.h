#pragma once

#include <optional>

#include "core/dynamics/plant.h"
#include "core/dynamics/tool_chain.h"

namespace surestep {

struct Task;

// Where a tool is asked to be, in the world.
struct ToolTarget {
  Vec3 position;
  std::optional<Quaternion> orientation = {};
};

// Inverse kinematics: damped Gauss-Newton steps from the last solution, within the joints' ranges.
// Nothing but the constructor allocates.
class ToolSolver {
 public:
  struct Search {
    std::array<double, 7> target;  // the quaternion is zero if there is none
    double is_settled, is_out_of_reach;
    double least_miss;  // of the solution, in metres
    double steps, nudges, is_nudged;
  };
  // Each list has a value for each of the controller's joints.
  struct State {
    Search& search;
    Span solution, guess;
    Span rest;  // to which spare joints return as the tool moves
  };
  struct Effort {
    size_t steps;      // in one call
    double last_step;  // rad; a step this small is trusted without another look
  };
  static constexpr Effort kLive{8, 1e-3}, kExact{1000, 1e-6};

  ToolSolver(const Task& task, const Plant& plant);

  static void start(const State& state, ConstSpan pose);
  // Moves the solution towards the target. Once it is there, or as near as it gets, it stands still
  // until the target changes.
  void solve(const State& state, const ToolTarget& target, const Effort& effort);

  // The arm's length.
  double reach() const { return reach_; }
  // One for each link of the chain.
  std::span<const Interval> ranges() const { return ranges_; }

 private:
  using Twist = std::array<double, 6>;

  double linearise(ConstSpan pose, const Vec3& position, const std::optional<Rotation>& turn);
  double choose_step(const State& state, double damping, double pull);
  Twist damped_solution(Twist left, double damping) const;
  void nudge(const State& state) const;

  ToolKinematics kinematics_;
  std::vector<Interval> ranges_;
  double reach_ = 0;

  Twist error_{};
  std::vector<Twist> columns_;  // these and the steps count a slide in lengths of the arm
  Vector units_, steps_;
  std::vector<char> is_free_;
};

}  // namespace surestep
