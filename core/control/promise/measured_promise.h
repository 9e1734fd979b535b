#pragma once

#include "core/control/law/control_law.h"
#include "core/control/law/predictor.h"
#include "core/control/promise.h"
#include "core/control/promise/coupled_loop.h"
#include "core/control/tuning/loop_tuning.h"

namespace surestep {

// The gains and the tubes of a loop that is run as it was measured. Each joint has its own
// bandwidth and delay, and its estimates' lag adds to the disturbance.
//
// Such a loop is too soft to overpower dry friction, so friction is made up for in the direction of
// the reference. What is left of it only ever opposes the joint's motion. It can hold the joint
// while the reference moves on, and keep an error from fading, but it cannot push the joint away.
class MeasuredPromise {
 public:
  struct Memory {
    double direction, acting_direction;  // of the friction that is made up for
    double may_stick;
    double dragging;  // the speed at which friction may now be adding to the error
    // The bounds that drive the tube: the model's, and what joints that stick do to this one.
    double model, pushing;
    double stuck;                       // the bound of all friction that may oppose
    double gear_load;                   // the most force that passes the rotor's friction
    double acceleration, unsteadiness;  // of the last command, and the peak of its recent changes
    double lacking;                     // what the limits took from the last command
    double held;                        // the half width, with what friction has added to the tube
    double faded;                       // the promise is made ahead of its time, so it narrows late
    Motion aim;                         // of the last prediction
  };
  struct State {
    const ResidualState& all;
    std::span<Memory> joints;
    const LoopTuning& tuning;
  };

  explicit MeasuredPromise(const ServoDesign& design);

  void ask_for(ConstSpan tolerances) { std::ranges::copy(tolerances, tolerances_.begin()); }

  // Moves the tubes on to the newest reference, and sets the newest commands' stiction bounds and
  // gains. Returns whether any gain is at its cap.
  bool prepare(const State& state, const ArmModel& arm, const Predictor& predicted,
               PromiseKeeper& keeper, bool fresh, Span directions);
  // Takes the model's bounds, and adds to them the force that is too fast for the fit's windows.
  void take_bounds(const State& state, ArmModel& arm, Span bounds);
  // Once they have been sent, with these forces beyond the law's.
  void take_shortfalls(const State& state, ConstSpan surpluses, const Withheld& withheld) const;
  // Once the newest commands have their bounds.
  // At a start, `lacking` is the accelerations that the commands under way may fail to give.
  void promise(const State& state, const Predictor& predicted, ConstSpan lacking) const;
  void cover_gap(const State& state, const Predictor& predicted) const;

 private:
  void advance_tube(const State& state, size_t joint) const;
  void turn_friction(const State& state, const ArmModel& arm, const Predictor& predicted,
                     size_t joint, bool starts);
  void pass_friction_through_modes(const State& state, const ArmModel& arm);
  bool choose_gain(const State& state, size_t joint) const;
  double outside_tube(const State& state, size_t joint) const;
  LoopConstants constants(const JointLoop& loop) const {
    return {period_, loop.bandwidth, loop.delay};
  }

  double period_, gain_min_;
  Vector tolerances_;
  Vector opposing_, coupled_, bounds_;  // forces, and scratch
  CoupledLoop modes_;
  Vector covariance_, gains_, shares_;
};

}  // namespace surestep
