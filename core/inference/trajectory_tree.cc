#include "core/inference/trajectory_tree.h"

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

constexpr double kDivergentEnergyError = 1000;

double log_add(double a, double b) {
  return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
}

// Whether both ends of a stretch still move along its total momentum, part + rest.
bool still_spreading(const Vector& first, const Vector& last, const Vector& part,
                     const Vector& rest) {
  double at_first = 0, at_last = 0;
  for (size_t i = 0; i < first.size(); ++i) {
    at_first += first[i] * (part[i] + rest[i]);
    at_last += last[i] * (part[i] + rest[i]);
  }
  return at_first > 0 && at_last > 0;
}

}  // namespace

TrajectoryTree::TrajectoryTree(const Hamiltonian& hamiltonian, size_t size, size_t max_depth)
    : hamiltonian_(hamiltonian),
      spare_(max_depth, Segment(size)),
      whole_(size),
      addition_(size),
      ahead_(size),
      behind_(size) {}

Transition TrajectoryTree::advance(PhasePoint& state, double step, Random& random) {
  Hamiltonian::draw_momentum(state, random);
  start_energy_ = state.energy();
  steps_ = 0;
  transition_ = {};
  ahead_ = behind_ = state;
  start(whole_, state, 0);
  bool forwards = true;
  size_t depth = 0;
  for (; depth < spare_.size(); ++depth) {
    if (random.uniform() < 0.5) {
      forwards = !forwards;
      std::swap(whole_.first_momentum, whole_.last_momentum);
    }
    if (!grow(addition_, depth, forwards ? ahead_ : behind_, forwards ? step : -step, random))
      break;
    // Favouring the new half keeps the right distribution and moves further.
    if (random.uniform() < std::exp(addition_.log_weight - whole_.log_weight))
      state = addition_.draw;
    if (!extend(whole_, addition_)) break;
  }
  transition_.hit_depth_limit = depth == spare_.size();
  transition_.acceptance /= static_cast<double>(steps_);
  return transition_;
}

bool TrajectoryTree::grow(Segment& segment, size_t depth, PhasePoint& tip, double step,
                          Random& random) {
  if (depth == 0) return take_step(segment, tip, step);
  Segment& second = spare_[depth];
  if (!grow(segment, depth - 1, tip, step, random) || !grow(second, depth - 1, tip, step, random) ||
      !extend(segment, second)) {
    return false;
  }
  if (random.uniform() < std::exp(second.log_weight - segment.log_weight))
    std::swap(segment.draw, second.draw);
  return true;
}

bool TrajectoryTree::take_step(Segment& segment, PhasePoint& tip, double step) {
  hamiltonian_.leapfrog(tip, step);
  ++steps_;
  const double log_weight = start_energy_ - tip.energy();
  if (!(log_weight > -kDivergentEnergyError)) {
    (std::isfinite(tip.log_density) ? transition_.diverged : transition_.failed) = true;
    return false;
  }
  transition_.acceptance += log_weight < 0 ? std::exp(log_weight) : 1;
  start(segment, tip, log_weight);
  return true;
}

void TrajectoryTree::start(Segment& segment, const PhasePoint& point, double log_weight) {
  segment.draw = point;
  segment.log_weight = log_weight;
  segment.first_momentum = segment.last_momentum = segment.momentum_sum = point.momentum;
}

// The two checks across the seam catch a turn that the halves and the whole would each miss.
bool TrajectoryTree::extend(Segment& segment, const Segment& next) {
  const bool spreading = still_spreading(segment.first_momentum, next.last_momentum,
                                         segment.momentum_sum, next.momentum_sum) &&
                         still_spreading(segment.first_momentum, next.first_momentum,
                                         segment.momentum_sum, next.first_momentum) &&
                         still_spreading(segment.last_momentum, next.last_momentum,
                                         segment.last_momentum, next.momentum_sum);
  for (size_t i = 0; i < next.momentum_sum.size(); ++i)
    segment.momentum_sum[i] += next.momentum_sum[i];
  segment.last_momentum = next.last_momentum;
  segment.log_weight = log_add(segment.log_weight, next.log_weight);
  return spreading;
}

}  // namespace surestep
