#pragma once

#include "core/control/law/baselines.h"
#include "core/control/law/rotor_guess.h"
#include "core/control/safety/soft_stop.h"
#include "core/control/sensing/measurer.h"
#include "core/control/update/clock_lead.h"
#include "core/control/update/inner_state.h"

namespace surestep {

// What the sensors say at an update.
struct Reading {
  ArmMotion raw;   // the velocities may be empty
  double elapsed;  // since the last update
};

// The inside of a ResidualServo: its parts, and the order in which an update goes through them.
class ServoParts {
 public:
  ServoParts(ServoDesign design, const std::optional<Fit>& saved_fit);

  ConstSpan update(const ServoState& shared, const ResidualState& state,
                   const ResidualServo::Knowledge& knowledge, const Reading& reading,
                   const Asked& asked);
  void finish(const ServoState& shared, const ResidualState& state,
              const ResidualLearner::State& learner, Names& warnings);

  void retune(ConstSpan values) { std::ranges::copy(values, rival_.begin()); }

  ResidualLearner& learner() { return learner_; }
  const ResidualLearner& learner() const { return learner_; }
  // Of a Servo that has not been told whether to wait for its fit.
  std::optional<ClockLead>& lead() { return lead_; }
  const std::optional<ClockLead>& lead() const { return lead_; }
  const ServoDesign& design() const { return design_; }
  const Predictor& predictor() const { return predictor_; }
  // Of the latest update: forces, or set points.
  ConstSpan command() const {
    return set_points_ ? set_points_->drive.set_points() : drive_.inputs();
  }

 private:
  struct Step;

  bool is_bridged(const Step& step) const;
  void choose_model(Step& step);
  void choose_loop(Step& step) const;
  Asked aim_tool(const Step& step, const Reading& reading, const Asked& asked);
  // These two return whether there was a usable measurement.
  bool update_forces(Step& step, const Reading& reading, const Asked& asked);
  bool update_set_points(Step& step, const Reading& reading, const Asked& asked);

  bool measure(Step& step, const Reading& reading, const Asked& asked);
  void move_reference(Step& step, const Asked& asked);
  bool predict(Step& step);
  void take_over(const Step& step);
  void run_fitted(const Step& step);
  void run_unfitted(const Step& step);
  void run_stop(const Step& step);
  void send(const Step& step, Mode mode);
  void watch_promise(const Step& step) const;
  double unexplained_excess(const Step& step, size_t joint) const;
  void watch_loop(const Step& step) const;
  void report(const Step& step) const;
  void hold(const Step& step, ConstSpan raw_positions);

  // With what contacts and cycles add to the reference.
  ReferenceMotion::Moment with_offsets(const Step& step, ReferenceMotion::Moment moment);
  void watch_cycle(const Step& step, bool sound) const;
  void learn_from_cycle(const ServoState& shared, const ResidualState& state, Span table,
                        Names& warnings) const;

  // In contact_update.cc.
  void feel_forces(const Step& step);
  void feel_set_points(const Step& step, std::span<const JointAnswer> answers);
  void feel(const Step& step);
  void watch_error(const Step& step, size_t joint, double error, double visible,
                   double heard) const;

  bool send_target(const Step& step, const Reading& reading, const Asked& asked);
  bool measure_positions(Step& step, const Reading& reading, const Asked& asked);
  void send_set_points(const Step& step, std::span<JointAnswer> answers);
  void promise_set_points(const Step& step, std::span<const JointAnswer> answers);
  void watch_set_points(const Step& step);
  void hold_set_points(const Step& step);
  void report_set_points(const Step& step, bool sound, const Asked& asked);

  ServoDesign design_;
  ResidualLearner learner_;
  SensorCheck sensors_;
  Measurer measurer_;
  ReferenceMotion reference_;
  Predictor predictor_;
  RotorGuess rotors_;
  LoopTuning unfitted_;
  ControlLaw law_;
  Baselines baselines_;
  Demand demand_;
  ForceBound bound_;
  ForcePromise promise_;
  ForceDrive drive_;
  Supervisor supervisor_;
  SoftStop stop_;
  std::optional<SetPointParts> set_points_;
  std::optional<ToolKeeper> tool_;
  Touch touch_;
  CyclePlayer cycle_;
  Vector touches_, covariance_;   // the forces that go into the tubes, and the fit's errors
  Vector pose_, weight_, zeros_;  // while it holds the arm
  Vector cuts_, spare_, rival_;
  std::optional<ClockLead> lead_;
};

}  // namespace surestep
