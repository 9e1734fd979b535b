#include "core/control/tool/tool_solver.h"

#include <algorithm>
#include <numeric>

#include "core/control/servo_options.h"

namespace surestep {
namespace {

// Lengths here are shares of the arm's.
constexpr double kMissPerRadian = 0.1;  // so that the position comes first
constexpr double kNearEnough = 2e-5;
constexpr double kLongestIkStep = 0.3, kStandingStep = 1e-6;  // rad
constexpr double kMostIkSteps = 1000, kMostNudges = 2;        // for one target

double length_of(const std::array<double, 6>& twist) {
  double sum = 0;
  for (const double value : twist) sum += value * value;
  return std::sqrt(sum);
}

}  // namespace

ToolSolver::ToolSolver(const Task& task, const Plant& plant) : kinematics_(*task.tool_chain) {
  const ToolChain& chain = kinematics_.chain();
  reach_ = chain.point.norm();
  for (const ToolChain::Link& link : chain.links) {
    const Interval range = plant.joints[link.joint].range;
    // The governor keeps the reference about this far inside.
    const double margin = std::min(1.1 * task.tolerance_of(link.joint), range.width() / 4);
    if (!ranges_.empty()) reach_ += link.offset.norm();
    if (link.slides) reach_ += std::min(range.width(), 1.0);
    ranges_.push_back({range.low + margin, range.high - margin});
  }
  reach_ = std::max(reach_, 1e-3);
  for (const ToolChain::Link& link : chain.links) units_.push_back(link.slides ? reach_ : 1);
  columns_.resize(units_.size());
  steps_.resize(units_.size());
  is_free_.resize(units_.size());
}

void ToolSolver::start(const State& state, ConstSpan pose) {
  state.search = {};
  for (const Span list : {state.solution, state.guess, state.rest})
    std::ranges::copy(pose, list.begin());
}

void ToolSolver::solve(const State& state, const ToolTarget& target, const Effort& effort) {
  Search& search = state.search;
  const auto [w, x, y, z] = target.orientation.value_or(Quaternion{});
  const std::array asked{target.position.x, target.position.y, target.position.z, w, x, y, z};
  const auto& links = kinematics_.chain().links;
  if (asked != search.target || search.steps == 0) {
    search = {asked, 0, search.is_out_of_reach, 0, 0, 0, 0};
    for (size_t k = 0; k < links.size(); ++k) {
      double& solution = state.solution[links[k].joint];
      state.guess[links[k].joint] = solution =
          std::clamp(solution, ranges_[k].low, ranges_[k].high);
    }
  }
  if (search.is_settled != 0) return;
  const auto turn =
      target.orientation ? std::optional(rotation_of(*target.orientation)) : std::nullopt;
  const bool has_spare_joints = links.size() > (turn ? 6 : 3);
  for (size_t left = effort.steps; left > 0 && search.is_settled == 0; --left) {
    const double miss = linearise(state.guess, target.position, turn);
    const bool is_first = search.steps++ == 0;
    // A nudge must lead somewhere clearly better, or the arm would not come to rest.
    if (is_first || miss < search.least_miss - search.is_nudged * kNearEnough * reach_) {
      search.least_miss = miss;
      search.is_nudged = 0;
      std::ranges::copy(state.guess, state.solution.begin());
    }
    // A miss that stays bends the problem by its size times the reach, and that much damping keeps
    // the steps from overshooting. A target that has only moved on needs far less.
    const bool follows = is_first && search.is_out_of_reach == 0;
    const double size = length_of(error_);
    const double unexplained =
        choose_step(state, (follows ? 0.1 : 1) * size * reach_ + square(1e-6 * reach_),
                    follows && has_spare_joints ? std::min(0.1, 2 * size / reach_) : 0);
    double longest = 0;
    for (const double step : steps_) longest = std::max(longest, std::abs(step));
    const double share = kLongestIkStep / std::max(longest, kLongestIkStep);
    for (size_t k = 0; k < links.size(); ++k)
      state.guess[links[k].joint] += share * units_[k] * steps_[k];

    if (longest < effort.last_step && unexplained < kNearEnough * reach_) {
      std::ranges::copy(state.guess, state.solution.begin());
      search.least_miss = unexplained;
      search.is_out_of_reach = 0;
      search.is_settled = 1;
    } else if (longest < kStandingStep && search.nudges < kMostNudges) {
      nudge(state);
    } else if (longest < kStandingStep || search.steps >= kMostIkSteps) {
      search.is_settled = search.is_out_of_reach = 1;
    } else if (left == 1 && size - unexplained < 1e-3 * size) {
      search.is_out_of_reach = 1;
    }
  }
}

// Returns the miss. A target that is far off counts as one in the same direction.
double ToolSolver::linearise(ConstSpan pose, const Vec3& position,
                             const std::optional<Rotation>& turn) {
  kinematics_.place(pose);
  const double weight = turn ? kMissPerRadian * reach_ : 0;
  const auto twist = [](const Vec3& a, const Vec3& b) {
    return Twist{a.x, a.y, a.z, b.x, b.y, b.z};
  };
  error_ = twist(position - kinematics_.point(),
                 turn ? turn_between(kinematics_.turn(), *turn) * weight : Vec3{});
  const double miss = length_of(error_);
  if (miss > reach_)
    for (double& value : error_) value *= reach_ / miss;
  for (size_t k = 0; k < columns_.size(); ++k) {
    const ToolKinematics::Column& column = kinematics_.columns()[k];
    columns_[k] = twist(column.linear * units_[k], column.angular * weight);
  }
  return miss;
}

// A joint that would leave its range stops at the limit, and the others make up for it. Returns the
// miss that the step is expected to leave.
double ToolSolver::choose_step(const State& state, double damping, double pull) {
  const auto& links = kinematics_.chain().links;
  const auto left_over = [&] {
    Twist left = error_;
    for (size_t k = 0; k < links.size(); ++k)
      for (size_t row = 0; row < left.size(); ++row) left[row] -= columns_[k][row] * steps_[k];
    return left;
  };
  std::ranges::fill(is_free_, 1);
  for (bool is_inside = false; !is_inside;) {
    for (size_t k = 0; k < links.size(); ++k) {
      const size_t j = links[k].joint;
      if (is_free_[k] != 0) steps_[k] = pull * (state.rest[j] - state.guess[j]) / units_[k];
    }
    const Twist force = damped_solution(left_over(), damping);
    size_t worst = 0;
    double excess = 0;
    for (size_t k = 0; k < links.size(); ++k) {
      if (is_free_[k] == 0) continue;
      steps_[k] += std::inner_product(force.begin(), force.end(), columns_[k].begin(), 0.0);
      const double next = state.guess[links[k].joint] + units_[k] * steps_[k];
      const double beyond = (next - std::clamp(next, ranges_[k].low, ranges_[k].high)) / units_[k];
      if (std::abs(beyond) <= std::abs(excess)) continue;
      worst = k;
      excess = beyond;
    }
    is_inside = excess == 0;
    steps_[worst] -= excess;
    is_free_[worst] = 0;
  }
  return length_of(left_over());
}

// (J·Jᵀ + damping)⁻¹ times `left`, over the free joints, by elimination on the upper triangle.
ToolSolver::Twist ToolSolver::damped_solution(Twist left, double damping) const {
  constexpr size_t kRows = 6;
  std::array<Twist, kRows> matrix{};
  for (size_t k = 0; k < columns_.size(); ++k) {
    if (is_free_[k] == 0) continue;
    const Twist column = columns_[k];
#pragma GCC unroll 6
    for (size_t a = 0; a < kRows; ++a) {
#pragma GCC unroll 6
      for (size_t b = a; b < kRows; ++b) matrix[a][b] += column[a] * column[b];
    }
  }
  // Without an orientation the last rows are zeros, and so is their answer.
  Twist inverses{};
#pragma GCC unroll 6
  for (size_t a = 0; a < kRows; ++a) {
    inverses[a] = 1 / (std::max(matrix[a][a], 0.0) + damping);
#pragma GCC unroll 6
    for (size_t b = a + 1; b < kRows; ++b) {
      const double factor = matrix[a][b] * inverses[a];
#pragma GCC unroll 6
      for (size_t c = b; c < kRows; ++c) matrix[b][c] -= factor * matrix[a][c];
      left[b] -= factor * left[a];
    }
  }
#pragma GCC unroll 6
  for (size_t back = 1; back <= kRows; ++back) {
    const size_t a = kRows - back;
#pragma GCC unroll 6
    for (size_t b = a + 1; b < kRows; ++b) left[a] -= matrix[a][b] * left[b];
    left[a] *= inverses[a];
  }
  return left;
}

// A stretched arm has no slope towards a target on its own axis, so the search tries a bent one.
void ToolSolver::nudge(const State& state) const {
  constexpr double kNudge = 0.1;
  const auto& links = kinematics_.chain().links;
  const double way = state.search.nudges++ == 0 ? kNudge : -kNudge;
  for (size_t k = 0; k < links.size(); ++k) {
    const size_t j = links[k].joint;
    state.guess[j] = std::clamp(state.solution[j] + (k % 3 == 1 ? -way : way) * units_[k],
                                ranges_[k].low, ranges_[k].high);
  }
  state.search.is_nudged = 1;
}

}  // namespace surestep
