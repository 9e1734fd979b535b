#pragma once

#include "core/control/design.h"
#include "core/control/residual_state.h"

namespace surestep {

// Bounds the error of each new command, chooses the gains, and keeps the joints' tubes. It holds
// constants and scratch space only.
class PromiseKeeper {
 public:
  explicit PromiseKeeper(const ServoDesign& design);

  const LoopConstants& loop() const { return loop_; }

  // Brings the tubes from the last command to the next, whose reference is given. It must come
  // before the commands move up.
  void advance(const ResidualState& state, std::span<const Motion> references,
               ConstSpan damping_rates) const;

  // Renews one column of the bound on |M̂⁻¹·ΔM|, or all. Returns whether that is small enough.
  bool check_inertia(const ResidualState& state, ArmModel& arm, ConstSpan change_covariance,
                     std::optional<size_t> column);
  // The share of each joint's dry friction that can be counted on. Sets the newest command's
  // stiction bound.
  void allow_for_stiction(const ResidualState& state, const ArmModel& arm, ConstSpan velocities,
                          Span directions);
  // Sets the newest command's gain. Returns whether any is at its cap.
  bool choose_gains(const ResidualState& state) const;
  // Sets the newest command's bounds, once the arm's model has given its force.
  void bound(const ResidualState& state, ArmModel& arm, ConstSpan accelerations,
             ConstSpan change_covariance, ConstSpan damping_rates);
  // The same from bounds that leave out the doubt about the inertia.
  void take_bounds(const ResidualState& state, ConstSpan bounds, ConstSpan damping_rates);
  // Adds to bounds on the error in acceleration what the doubt about the inertia makes of them.
  void widen_for_inertia(const ResidualState& state, Span bounds);
  // Sets the newest command's promise. With `errors` (positions, then velocities) the tubes start.
  void promise(const ResidualState& state, ConstSpan errors) const;

  // At a first update: sets the promises for the commands that were under way already.
  void promise_start(const ResidualState& state) const;

  // In place of the design's, one for each joint.
  void ask_for(ConstSpan tolerances) {
    std::copy(tolerances.begin(), tolerances.end(), tolerances_.begin());
  }
  // In place of the design's backlash, unless `gaps` is empty.
  void allow_for_gaps(ConstSpan gaps) { std::copy(gaps.begin(), gaps.end(), backlash_.begin()); }

 private:
  double in_flight(const ResidualState& state, size_t joint, size_t periods) const;

  LoopConstants loop_;
  size_t delay_;
  Interval gains_;
  Vector tolerances_, backlash_;
  Vector bounds_, spread_, next_, matrix_, scratch_;
  Vector doubt_, widening_;  // the last K, and (I − K)⁻¹
};

}  // namespace surestep
