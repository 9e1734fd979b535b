#pragma once

#include "core/control/pid_law.h"
#include "core/control/promise.h"
#include "core/control/residual_learner.h"

namespace surestep {

// What is asked of each joint at the instant of a measurement. Without velocities the positions
// are a stream, or set points. Without accelerations those are taken from the velocities.
struct Asked {
  ConstSpan positions, velocities = {}, accelerations = {};
};

// The residual scheme: a nominal model, a learned residual force, and a promise for each joint.
// With e = q − r and s = ė + λe, both predicted over the known delay,
//
//   a = r̈ − (λ·ė + C·s) / (1 + λT)        τ = τ0(q, v, a) + μ(q, v, a)
//
// Each joint's gain C comes from the bound on the error in a. Once per period the host calls
// update(), sends the command, and calls finish(). The object holds only configuration, scratch
// space and caches, so it serves any number of states in turn.
class ResidualServo {
 public:
  // What an update reads of the slow part of the state.
  struct Knowledge {
    ResidualView store;
    double kept, fit_stamp;
    ConstSpan change_mean, change_covariance;
  };

  // With `saved_fit`, which design.learning.fit names, it tracks from the first update.
  ResidualServo(ServoDesign design, const std::optional<Fit>& saved_fit);

  // `measured` is positions, then velocities. Returns inputs that are finite and inside their
  // ranges, whatever it is given. Without a usable measurement they hold the arm's weight.
  ConstSpan update(const ServoState& shared, const ResidualState& state, const Knowledge& knowledge,
                   ConstSpan measured, const Asked& asked);
  // Moves the clock on, and learns. Adds what the user should hear.
  void finish(const ServoState& shared, const ResidualState& state,
              const ResidualLearner::State& learner, Names& warnings);

  // After a finish() that ended the fit's phase.
  const Fit& latest_fit() const { return *learner_.latest_fit(); }

  // Of the latest update.
  ConstSpan command() const { return command_; }
  // M̂⁻¹ times each joint's damping, row-major: how the expected acceleration falls with velocity.
  ConstSpan damping_rates() const { return damping_rates_; }

 private:
  // Over which measured and commanded accelerations are compared, in seconds.
  static constexpr double kPowerTime = 0.02;

  // What every step of one update works on.
  struct Step {
    const ServoState& shared;
    const ResidualState& state;
    const Knowledge& knowledge;
    ConstSpan positions, velocities;
    ArmModel* arm;
    bool fitted;  // `arm` has a fit
    bool fresh;   // this is the first update of a phase, or the first after a fault
  };

  bool is_plausible(const Step& step) const;
  void choose_model(Step& step);
  void take_measurement(const Step& step);
  void move_reference(const Step& step, const Asked& asked);
  Motion target_of(const Step& step, const Asked& asked, size_t joint) const;
  void start_commands(const Step& step);
  bool place_arm(Step& step);
  void move_commands_up(const Step& step);
  void predict(const Step& step);
  void watch_error(const Step& step);
  void check_inertia(const Step& step);
  void run_learned_law(const Step& step);
  void run_nominal_law(const Step& step);
  void bound_earlier_commands(const Step& step);
  void run_pid(const Step& step);
  void adapt_extra_inertia(const Step& step);
  void demand_accelerations(const Step& step, double bandwidth, double integral_rate);
  void send(const Step& step);
  void report(const Step& step);
  void hold(const Step& step);

  ServoDesign design_;
  ResidualLearner learner_;
  PromiseKeeper keeper_;
  PidLaw pid_law_;
  size_t delay_;
  std::vector<FollowerLimits> limits_;
  Vector rotor_limits_;  // of the extra inertia
  std::vector<Motion> references_;
  Vector positions_, velocities_;  // as predicted for the instant at which the command acts
  Vector errors_, accelerations_, directions_, forces_, extra_inertia_, scratch_, zeros_;
  Vector damping_rates_, command_;
};

}  // namespace surestep
