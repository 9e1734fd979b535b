#pragma once

#include <vector>

#include "core/inference/hamiltonian.h"

namespace surestep {

struct Transition {
  double acceptance = 0;  // mean over the trajectory, for step-size adaptation
  bool diverged = false;
  bool failed = false;  // the density could not be evaluated somewhere
  bool hit_depth_limit = false;
};

// One transition of the multinomial No-U-Turn sampler: the trajectory doubles, forwards or
// backwards, until it turns back on itself, and the next state is drawn from it in proportion to
// exp(−energy).
class TrajectoryTree {
 public:
  TrajectoryTree(const Hamiltonian& hamiltonian, size_t size, size_t max_depth);

  Transition advance(PhasePoint& state, double step, Random& random);

 private:
  // A run of consecutive states, described in the direction in which it was built.
  struct Segment {
    explicit Segment(size_t size) : draw(size) {}

    PhasePoint draw;
    double log_weight = 0;
    Vector first_momentum, last_momentum, momentum_sum;
  };

  bool grow(Segment& segment, size_t depth, PhasePoint& tip, double step, Random& random);
  bool take_step(Segment& segment, PhasePoint& tip, double step);
  static void start(Segment& segment, const PhasePoint& point, double log_weight);
  static bool extend(Segment& segment, const Segment& next);

  const Hamiltonian& hamiltonian_;
  std::vector<Segment> spare_;  // one per depth, so that a transition allocates nothing
  Segment whole_, addition_;
  PhasePoint ahead_, behind_;
  double start_energy_ = 0;
  size_t steps_ = 0;
  Transition transition_;
};

}  // namespace surestep
