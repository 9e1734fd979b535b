#pragma once

#include <functional>

#include "core/base/error.h"
#include "core/control/common/condition.h"
#include "scenarios/program/engine/engine.h"
#include "scenarios/program/study/outside_loop.h"
#include "scenarios/program/study/trial_result.h"

namespace surestep {

// Sees the controller's state after each update, with that update's time.
using Observer = std::function<void(double time, ConstSpan state)>;

// Runs one dataset's excitation, and leaves its samples in the engine's controller state.
void excite(const Scenario& scenario, const Robot& robot, Engine& engine, size_t dataset,
            const Observer& observer = {});

// One trial, a control period at a time.
class TrialRun {
 public:
  // `fit` is null where the robot needs none.
  TrialRun(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
           const Fit* fit);
  // The bare loop, from the first of these conditions whose start is clear.
  TrialRun(const Scenario& scenario, const Robot& robot, Engine& engine,
           const std::function<Conditions(size_t attempt)>& draw);
  // For method external.
  void hand_to(std::unique_ptr<OutsideController> controller) {
    outside_.emplace(robot_, std::move(controller));
  }

  // Returns false once diverged. It throws what an outside controller does.
  bool advance();
  const Conditions& conditions() const { return conditions_; }
  // Of the update that advance() makes next.
  double time() const { return static_cast<double>(updates_) * period_; }

 private:
  TrialRun(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
           const Vector& tuned);

  const Robot& robot_;
  Engine& engine_;
  const Status& status_;
  double period_;
  Conditions conditions_;
  std::optional<ReferenceStream> stream_;
  std::optional<OutsideLoop> outside_;
  Vector push_;
  size_t updates_ = 0;
};

enum class Detail { kMetricsOnly, kTraces };

TrialResult run_trial(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
                      const Fit* fit, Detail detail, const Observer& observer = {});

// The same for a run that has just been started.
TrialResult record_trial(const Scenario& scenario, const Robot& robot, Engine& engine,
                         TrialRun& run, size_t trial, Detail detail, const Observer& observer = {});

// The times of the points in a trial's traces.
Vector trace_times(const Robot& robot);

inline Stop stop_of(const TrialResult& result, const Robot& robot) {
  return Stop::from_numbers(result.metrics[kStopCause], result.metrics[kStopJoint],
                            robot.joint_count());
}

// What excite() throws if the servo stops.
struct ExcitationStopped : InputError {
  ExcitationStopped(const Robot& robot, size_t dataset, const Stop& found, double at,
                    Engine& engine);

  Stop stop;
  double time, peak_input = 0;
  Obstruction obstruction;
};
// The result of each trial that was to use that excitation's fit.
TrialResult trial_without_fit(const Scenario& scenario, const Robot& robot, size_t trial,
                              const ExcitationStopped& stopped, Detail detail);

}  // namespace surestep
