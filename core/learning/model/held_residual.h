#pragma once

#include "core/learning/model/learned_arm.h"
#include "core/learning/model/stages.h"

namespace surestep {

// The GP's mean and the forces' covariance change far more slowly than a servo updates. So they are
// found once in a cycle of updates, a little in each, at the point where the arm should be in the
// middle of the next cycle. What can differ from that point is added to the bound:
//
//   friction's direction    exactly, since the covariance is quadratic in it
//   the acceleration        through the bound on the inertia's error
//   position and velocity   as the prior variance of the GP's change, and a share of the rest
class HeldResidual {
 public:
  struct Point {
    ConstSpan positions, velocities;
    ConstSpan reference_velocities, reference_accelerations;
  };

  struct State {
    State(Span values, size_t joints);
    static size_t size(size_t joints) { return 4 + 9 * joints + 5 * joints * joints; }

    double& is_valid;      // set it to 0 after an update that left it out
    double &step, &cycle;  // in updates
    Span next, point;      // being worked on, and in use
    Span means, slopes;
    // With D the directions, the covariance is unturned + crossed·D + D·crossedᵀ + D·turned·D.
    Span unturned, crossed, turned;
    // Those of the accelerations, for these directions and an inertia with this mark.
    Span variances, directions;
    double& inertia_mark;
  };

  explicit HeldResidual(const LearnedArm& arm);

  // Once in each update, and first. The arm is at `expected`, and will keep near its reference.
  // Cycles are longer if a slightly wider bound `is_free`, as it is with every gain on its floor.
  void advance(const State& state, const LearnedArm& arm, const Point& expected,
               ConstSpan change_covariance, bool is_free);
  // The GP's part of each force, there.
  ConstSpan means() const { return means_; }
  // On the error in each acceleration. `inertia_doubt` is the bound on |M̂⁻¹·ΔM|.
  void write_bound(const State& state, const LearnedArm& arm, ConstSpan accelerations,
                   ConstSpan directions, ConstSpan inverse_inertia, ConstSpan inertia_doubt,
                   Span bound);

  // Of the forces' errors, after that.
  void write_covariance(const State& state, Span covariance) const;

 private:
  void aim(const State& state, const Point& expected, double lead) const;
  void work_on(const State& state, const LearnedArm& arm, size_t step, size_t cycle);
  void find_features(const LearnedArm& arm, ConstSpan point);
  void adopt(const State& state, const LearnedArm& arm, ConstSpan change_covariance);
  // Returns how far the arm is from the point, in what a usual cycle takes it.
  double measure_departure(const State& state, const LearnedArm& arm, const Point& expected);
  void extrapolate(const State& state, const LearnedArm& arm);

  static void turn_covariance(const State& state, Span covariance);
  void find_variances(const State& state, ConstSpan inverse_inertia);

  size_t shortest_cycle_, longest_cycle_;
  Stages stages_;
  ArmWorkspace work_;
  Vector next_means_, next_slopes_;
  Matrix turning_;  // what a unit of each joint's direction adds to the features of its own terms
  Vector means_, drift_variances_, away_, squares_, covariance_, scratch_;
  double travel_ = 0;
};

}  // namespace surestep
