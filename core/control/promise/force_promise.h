#pragma once

#include "core/control/promise/force_bound.h"

namespace surestep {

// Chooses the gains from the bound, and keeps the joints' tubes. A Tube follows the bound as the
// rigid law would, and the loop's own ℓ₁ gain scales what it gives.
class ForcePromise {
 public:
  struct Memory {
    double lost_acceleration;  // the acceleration that the limits took from the last command
    double width;              // the half width, with what friction has added to the tube
    double late_width;         // the promise is made ahead of its time, so it narrows late
    double link_offset;        // what it has beyond that for the link, which the encoder cannot see
    double
        dragged;  // how far the reference has gone since friction may have begun to hold the joint
    double slow_error, shaking;          // the error's slow part, and the mean square of the rest
    double most_drag, most_disturbance;  // recent peaks
    Motion aim;                          // of the last prediction
  };
  struct State {
    const ResidualState& all;
    std::span<Memory> joints;
    std::span<const ForceBound::Memory> bounds;
  };
  struct Moment {
    const LoopTuning& tuning;
    const ArmLoop& loop;
    const Predictor& predicted;
    const ArmModel& arm;
    double velocity_lag;  // of velocities that are not given but estimated, in seconds
  };

  explicit ForcePromise(const ServoDesign& design);

  void ask_for(ConstSpan tolerances) { std::ranges::copy(tolerances, tolerances_.begin()); }

  // These are in the order of an update. The first moves the tubes on to the newest reference.
  void advance(const State& state, const Moment& now) const;
  // Sets the newest commands' gains. Returns whether any is at its cap, and too low all the same.
  // While the arm `is_touching` they change slowly, since a gain that followed the force
  // would make that swing.
  bool choose_gains(const State& state, const Moment& now, bool is_touching) const;
  // With the forces that the joints got beyond the law's, those that the law left out, and the
  // world's.
  void take_shortfalls(const State& state, ConstSpan yielding, ConstSpan surpluses,
                       ConstSpan withheld, ConstSpan touches);
  // `fresh` is a first update, until which the drives may have been giving no force at all.
  void promise(const State& state, const Moment& now, bool fresh) const;

  // After lost periods, in which the loop was open: widens the tubes to the errors that it left.
  void cover_gap(const State& state, const Moment& now) const;

 private:
  // For the Tube, at the newest command's gain, with this bound on friction.
  static Disturbance disturbance_of(const State& state, const Moment& now, size_t joint,
                                    const WorstResponse& widening, double friction);
  double outside_tube(const State& state, const Moment& now, size_t joint) const;

  double period_, kept_;
  Vector tolerances_, forces_;
};

}  // namespace surestep
