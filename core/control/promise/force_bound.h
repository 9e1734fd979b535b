#pragma once

#include "core/control/law/control_law.h"
#include "core/learning/model/held_residual.h"

namespace surestep {

// Bounds the forces that the fit may have wrong, and says what they come to at each joint.
//
// The law makes the arm yield as one would that had the inertia B + ρ²·(M − B) and the whole rates.
// So a force enters the tubes through the inverse of that, and the audit through M⁻¹.
class ForceBound {
 public:
  struct Memory {
    // Accelerations: from the fit's error, from what is too fast for its windows, from the other
    // joints' friction, and from all friction that may oppose.
    double model, fast, others_friction, all_friction;
    double pace;  // the rate at which the fit's error may change, over its bound
    double may_stick;
    double
        drag_velocity;  // the reference's velocity, if friction may now be adding that to the error
    double late_drag;   // its size, unless that was foreseen, as at a turn of the reference
    double creep;       // the speed at which compensation that meets too little friction may do so
  };
  // Of the renewal of the inertia's uncertainty.
  struct Round {
    double owed, column;
  };
  struct State {
    const ResidualState& all;
    std::span<Memory> joints;
    Round& round;
    HeldResidual::State held;
  };
  struct Moment {
    const LoopTuning& tuning;
    const ArmLoop& loop;
    const Predictor& predicted;
    ArmModel& arm;
    ConstSpan change_covariance;
    std::span<const ControlLaw::Memory> frictions;
  };

  explicit ForceBound(const ServoDesign& design);

  // Renews a column of the bound on |M̂⁻¹·ΔM| when one is due, or else `all`.
  void check_inertia(const State& state, const Moment& now, bool all, bool is_busy);
  // Before the law: brings the arm's held residual up to date, and bounds friction.
  void prepare(const State& state, const Moment& now);
  // Once the newest commands have been sent.
  void bound_model(const State& state, const Moment& now, ConstSpan directions);
  // Row-major.
  ConstSpan yielding() const { return yielding_; }

 private:
  bool is_on_floor(const State& state, const Moment& now) const;
  void find_yielding(const Moment& now);
  void find_paces(const State& state, const Moment& now);
  void bound_friction(const State& state, const Moment& now, size_t joint);

  double period_;
  Vector yielding_, covariance_, squares_;
  Vector opposing_, coupled_;  // forces
  Vector velocities_, accelerations_, bounds_, scratch_, variances_;
};

}  // namespace surestep
