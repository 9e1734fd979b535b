#pragma once

#include "core/control/backstepping_law.h"
#include "core/control/pid_law.h"
#include "core/control/servo_state.h"
#include "core/learning/learned_drift.h"

namespace surestep {

// The paper's scheme: excite, fit, and track with a gain from the bound. Once per period its host
// calls update(), applies the command, and calls finish(). The object holds only configuration,
// scratch space and caches, so it serves any number of states in turn.
class PaperServo {
 public:
  // With `saved_fit`, which design.learning.fit names, it tracks from the first update.
  PaperServo(ServoDesign design, const std::optional<Fit>& saved_fit);

  // Returns a command that is finite and inside the input's range, whatever it is given.
  ConstSpan update(const ServoState& state, const StoredFit& fit, const Observation& observation,
                   const PaperPrivileges& privileges);
  // Moves the clock on. Returns whether the update just made is to give a sample.
  bool finish(const ServoState& state, const LearnerState& learner);
  void take_sample(const LearnerState& learner, ConstSpan measured,
                   const PaperPrivileges& privileges);
  // Ends the excitation or makes the fit when it is time, and adds what the user should hear.
  void change_phase(const ServoState& state, const LearnerState& learner, Names& warnings);

  // Method tuned: the rival_values() of the updates to come. None leaves them as they are.
  void retune(ConstSpan values) { rival_rate_ = values.empty() ? rival_rate_ : values.front(); }

  // Of the latest update: the measured e over the whole state, or nothing in open loop.
  ConstSpan error() const { return has_error_ ? ConstSpan(error_) : ConstSpan(); }
  ConstSpan command() const { return command_; }
  const LearnedDrift& drift() const { return drift_; }
  double weighted_norm(ConstSpan law, ConstSpan values) const {
    return tracking_law_.weighted_norm(law, values);
  }

 private:
  // What every step of one update works on.
  struct Step {
    const ServoState& state;
    const Observation& seen;
    const PaperPrivileges& privileges;
  };

  void move_reference(const Step& step, bool exciting);
  void excite(const Step& step);
  void track(const Step& step, const StoredFit& fit);
  void run_backstepping(const Step& step, Backstepping& law, double gain);
  void run_pid(const Step& step);
  void limit_demand(const Readout& readout);
  void let_go(const ServoState& state);
  void fit_samples(const RunClock& clock, const LearnerState& learner, Names& warnings) const;

  ServoDesign design_;
  Backstepping tracking_law_, excitation_law_;
  PidLaw pid_law_;
  LearnedDrift drift_;
  SampleTaker sample_taker_;
  Vector reference_rate_, error_, command_;
  double rival_rate_ = 0;
  bool has_error_ = false;
};

// Puts a fit made under the same design into the state, and starts the tracking.
void store_fit(const LearningDesign& design, const Fit& fit, const RunClock& clock,
               const LearnerState& learner);

}  // namespace surestep
