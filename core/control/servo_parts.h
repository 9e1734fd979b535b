#pragma once

#include "core/control/control_law.h"
#include "core/control/force_drive.h"
#include "core/control/measurer.h"
#include "core/control/promise_maker.h"
#include "core/control/reference_motion.h"
#include "core/control/rotor_guess.h"
#include "core/control/watch.h"

namespace surestep {

// The inside of a ResidualServo: its parts, and the order in which an update goes through them.
class ServoParts {
 public:
  ServoParts(ServoDesign design, const std::optional<Fit>& saved_fit);

  ConstSpan update(const ServoState& shared, const ResidualState& state,
                   const ResidualServo::Knowledge& knowledge, ConstSpan measured,
                   const Asked& asked);
  void finish(const ServoState& shared, const ResidualState& state,
              const ResidualLearner::State& learner, Names& warnings);

  const ResidualLearner& learner() const { return learner_; }
  const Predictor& predictor() const { return predictor_; }
  const ForceDrive& drive() const { return drive_; }

 private:
  struct Step;

  void choose_model(Step& step);
  bool measure(const Step& step);
  void move_reference(const Step& step, const Asked& asked);
  bool predict(Step& step);
  void run_with_promise(const Step& step);
  void run_without_promise(const Step& step);
  void send(const Step& step);
  void report(const Step& step) const;
  void hold(const Step& step);

  ServoDesign design_;
  ResidualLearner learner_;
  Measurer measurer_;
  ReferenceMotion reference_;
  Predictor predictor_;
  RotorGuess rotors_;
  ControlLaw law_;
  PromiseMaker promise_;
  ForceDrive drive_;
  Vector pose_, weight_, zeros_;  // while it holds the arm
  Vector spare_;
};

}  // namespace surestep
