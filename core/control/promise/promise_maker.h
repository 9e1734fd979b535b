#pragma once

#include "core/control/law/predictor.h"
#include "core/control/promise.h"
#include "core/control/promise/measured_promise.h"

namespace surestep {

// Decides whether anything can be promised, and takes a PromiseKeeper through an update.
class PromiseMaker {
 public:
  struct Sensing {
    bool fresh = false;
    double velocity_lag = 0;  // of an estimate, in seconds
    ConstSpan slips = {};     // of the positions
  };

  explicit PromiseMaker(const ServoDesign& design);

  // Before each update: the loop as it was measured, or null where it is as stated.
  void use(const LoopTuning* measured, bool fresh) {
    tuning_ = measured;
    is_fresh_ = fresh;
  }
  // Before the commands move up.
  void advance(const ResidualState& state, std::span<const Motion> references,
               const Predictor& predicted) const;
  // Keeps the doubt about the inertia up to date.
  void check_inertia(const ResidualState& state, ArmModel& arm, ConstSpan change_covariance);
  // Brings the arm's held residual up to date, and sets the newest commands' gains. Returns whether
  // any is at its cap.
  bool prepare(const ResidualState& state, ArmModel& arm, const Predictor& predicted,
               ConstSpan change_covariance);
  // After that: the share of each joint's dry friction that the law may make up for.
  ConstSpan directions() const { return directions_; }
  // On a measured loop, once the newest commands have been sent.
  void take_shortfalls(const ResidualState& state, ConstSpan surpluses,
                       const Withheld& withheld) const {
    measured_.take_shortfalls(measured_state(state), surpluses, withheld);
  }
  // After that, on any loop.
  void promise(const ResidualState& state, ArmModel& arm, const Predictor& predicted,
               const Sensing& sensing);
  void ask_for(ConstSpan tolerances) {
    keeper_.ask_for(tolerances);
    measured_.ask_for(tolerances);
  }
  void allow_for_gaps(ConstSpan gaps) { keeper_.allow_for_gaps(gaps); }
  // After lost periods, in which the loop was open: widens the tubes to the errors that it left.
  void cover_gap(const ResidualState& state, const ArmMotion& seen,
                 const Predictor& predicted) const;

 private:
  bool is_on_floor(const ResidualState& state) const;
  void bound_earlier_commands(const ResidualState& state, ArmModel& arm, ConstSpan velocities);

  MeasuredPromise::State measured_state(const ResidualState& state) const;

  PromiseKeeper keeper_;
  MeasuredPromise measured_;
  const LoopTuning* tuning_ = nullptr;
  bool is_fresh_ = false;
  double window_steps_, lowest_gain_;
  Vector directions_, accelerations_, forces_, scratch_;
};

}  // namespace surestep
