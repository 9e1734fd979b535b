#pragma once

#include "scenarios/program/task/probe.h"

namespace surestep {

// How much room a motion must leave.
struct Allowance {
  double padding = 0;      // around each pose, in a joint's unit_of
  double force_share = 1;  // of the limits; 0 leaves forces out
};
inline constexpr Allowance kExactFit{0, 1};
// Enough that a small tracking error touches nothing.
inline constexpr Allowance kNarrowFit{0.01, 1};
// For what is chosen freely: it leaves room for the excitation too.
inline constexpr Allowance kEasyFit{0.04, 0.9};

double padding_of(const Joint& joint, const Allowance& allowance);

// A target's motion about a set point of zero, as a few hundred instants that stand for all of it.
class MotionSweep {
 public:
  using Instant = std::vector<Motion>;  // per joint

  MotionSweep(Probe& probe, TargetMotion target, double duration);

  // From now on a set point is a shift of a file's path, which otherwise has none.
  void shift_path() { has_set_point_ = true; }

  // Quick where there is a fault, because it starts where it last found one.
  bool fits(ConstSpan set_point, const Allowance& allowance);
  // The deepest obstruction, or else the largest lack of force.
  Fault worst_fault(ConstSpan set_point, const Allowance& allowance);
  // The set points at which one joint's motion stays inside its range.
  Interval room(size_t joint, const Allowance& allowance) const;

  Vector pose(const Instant& instant, ConstSpan set_point) const;
  const std::vector<Instant>& instants() const { return instants_; }
  const TargetMotion& target() const { return target_; }
  Probe& probe() const { return probe_; }

 private:
  Fault fault_at(size_t index, ConstSpan set_point, const Allowance& allowance);

  Probe& probe_;
  TargetMotion target_;
  std::vector<Instant> instants_;
  size_t last_fault_ = 0;
  bool has_set_point_ = !target_.follows_file();
};

// The first obstruction on the controller's blend from `state` into the target, or else, with
// `forces`, the first lack of force.
Fault approach_fault(Probe& probe, const TargetMotion& target, ConstSpan set_point, ConstSpan state,
                     double approach_time, bool forces);

// The bodies that touch at `pose` and at each of many random poses.
std::set<BodyPair> always_touching(Probe& probe, ConstSpan pose);

}  // namespace surestep
