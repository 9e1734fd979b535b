#pragma once

#include "core/control/promise/force_bound.h"

namespace surestep {

// Chooses the gains from the bound, and keeps the joints' tubes. A Tube follows the bound as the
// rigid law would, and the loop's own ℓ₁ gain scales what it gives.
class ForcePromise {
 public:
  // What fits a joint's loop to the rigid law's Tube.
  struct Scaling {
    double model;              // the model's bound, scaled
    double friction;           // the factor on a force that may take any course
    double one_sided, sudden;  // the share of that for friction, and the loop's own widening
    double quickness;          // how quickly the error fades, as a share of the rigid law's rate
  };
  struct Memory {
    double lost_acceleration;  // the acceleration that the limits took from the last command
    double width;              // the half width, with what friction has added to the tube
    double late_width;         // the promise is made ahead of its time, so it narrows late
    double link_offset;        // what it has beyond that for the link, which the encoder cannot see
    // Since friction may have begun to hold the joint: how far the reference has gone, and what is
    // left of the room that the joint then had in its tube.
    double dragged, room;
    double slow_error, shaking;  // the error's slow part, and the mean square of the rest
    double highest_gain;
    double most_drag, most_disturbance;  // recent peaks
    Motion aim;                          // of the last prediction
    Scaling scaling;                     // at the last command's gain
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
  // would make that swing. `cuts` are the shares of the caps that the supervisor has taken.
  bool choose_gains(const State& state, const Moment& now, ConstSpan cuts, bool is_touching) const;
  // With the forces that the joints got beyond the law's, those that the law left out, and the
  // world's.
  void take_shortfalls(const State& state, ConstSpan yielding, ConstSpan surpluses,
                       ConstSpan withheld, ConstSpan touches);
  // `fresh` is a first update, until which the drives may have been giving no force at all.
  void promise(const State& state, const Moment& now, bool fresh) const;

  // After lost periods, in which the loop was open: widens the tubes to the errors that it left.
  void cover_gap(const State& state, const Moment& now) const;

 private:
  // At the newest command's gain.
  static Scaling scaling_of(const State& state, const Moment& now, size_t joint);
  // Widens the joint's memory by what friction may add to its `tube`. Returns the width to which
  // that fades.
  double add_sticking(const State& state, const Moment& now, size_t joint, double tube) const;
  double outside_tube(const State& state, const Moment& now, size_t joint) const;

  double period_, kept_;
  Vector tolerances_, forces_;
};

}  // namespace surestep
