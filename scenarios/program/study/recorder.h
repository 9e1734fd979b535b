#pragma once

#include "core/control/common/condition.h"
#include "scenarios/program/study/contact_recorder.h"
#include "scenarios/program/study/cycle_recorder.h"
#include "scenarios/program/study/promise_recorder.h"
#include "scenarios/program/study/trial.h"

#include "scenarios/program/study/tool_recorder.h"

namespace surestep {

// A trial's updates, numbered from 0 at time 0, and their division among the points of a trace.
struct Timeline {
  explicit Timeline(const Robot& robot);

  size_t last_update_of(size_t point) const { return point * last_update / intervals; }

  double period;
  size_t last_update, first_judged, intervals;
};

// Turns the controller's state after each update into a TrialResult.
class Recorder {
 public:
  Recorder(const Scenario& scenario, const Robot& robot, const Conditions& conditions, size_t trial,
           Detail detail);

  bool is_full() const { return updates_ > timeline_.last_update; }
  void record(ConstSpan state, Engine& engine);
  TrialResult finished();
  TrialResult diverged(double time);
  TrialResult failed(std::string traceback);
  // A trial that could not begin, because the excitation for its fit was stopped.
  TrialResult never_began(const ExcitationStopped& stopped);

 private:
  struct Errors {
    double weighted, position;
    double tolerance_share;  // the largest of any joint
  };

  // Against the target itself, where the controller's reference may be a blend that lags it.
  Errors judged_errors(ConstSpan state);
  // Returns the error over `tool_tolerance`, or else 0.
  double record_tool(ConstSpan state, bool is_excused);
  void record_clearance(ConstSpan state, Engine& engine);
  bool is_saturated(const Status& now) const;
  void note_first_causes(const Status& now, const Engine& engine);
  void note_obstruction(const Obstruction& met, double time);
  void note_nearness(ConstSpan state, double tolerance_share);
  void note_stop(const Stop& stop, double time);
  void close_point();
  TrialResult summed(bool diverged);

  const Robot& robot_;
  Timeline timeline_;
  Judge judge_;
  JudgedAgainst against_;
  std::optional<double> judge_bandwidth_;
  bool streams_;
  bool is_promising_;  // an outside controller is from its first claim on
  std::optional<PromiseRecorder> promises_;
  std::optional<ToolRecorder> tool_;
  std::optional<ContactRecorder> contact_;
  std::optional<CycleRecorder> cycles_;
  Clearance* clearance_ = nullptr;  // the engine's, from the first judged update on
  TrialResult result_;              // sums and counts until it is finished
  Vector peaks_;                    // of the trace point under way
  Vector saturations_, last_inputs_, squared_steps_, targets_, widths_;
  size_t updates_ = 0, points_ = 0, point_end_ = 0;
};

}  // namespace surestep
