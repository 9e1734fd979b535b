#include "scenarios/program/study/trial.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/simulation/loop_state.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/recorder.h"

namespace surestep {
namespace {

bool step(Engine& engine, const Status& status, ConstSpan push) {
  return engine.advance(push) && status.fault == 0 && status.error < mjMAXVAL;
}

}  // namespace

void excite(const Scenario& scenario, const Robot& robot, Engine& engine, size_t dataset,
            const Observer& observer) {
  engine.start(excitation_conditions(scenario, robot, dataset));
  const ConstSpan state = engine.controller_state();
  const Status& status = status_of(state);
  const Vector no_push(robot.joint_count());
  while (status.phase() == Phase::kExcite) {
    const double time = status.phase_time;
    if (!step(engine, status, no_push)) {
      fail(
          "the simulation diverged {:.3g} s into the excitation of dataset {}; shorten the time "
          "step, or lower excite_amplitude or input_delay",
          time, dataset);
    }
    if (status.phase_time == time)
      fail("the controller does not run; is its actuator group disabled?");
    if (observer) observer(time, state);
    if (const Stop stop = condition_in(robot.layout.residual, state).stopped(robot.joint_count()))
      throw ExcitationStopped(robot, dataset, stop, time, engine);
  }
}

ExcitationStopped::ExcitationStopped(const Robot& robot, size_t dataset, const Stop& found,
                                     double at, Engine& engine)
    : InputError(fmt::format(
          "the servo stopped {:.3g} s into the excitation of dataset {}, because {}. {}", at,
          dataset, describe_stop(found, robot.design().plant),
          stop_advice(found.cause, robot.design().plant))),
      stop(found),
      time(at),
      obstruction(engine.obstruction()) {
  for (const double input : robot.layout.input(engine.controller_state()))
    peak_input = std::max(peak_input, std::abs(input));
}

TrialResult trial_without_fit(const Scenario& scenario, const Robot& robot, size_t trial,
                              const ExcitationStopped& stopped, Detail detail) {
  return Recorder(scenario, robot, trial_conditions(scenario, robot, trial), trial, detail)
      .never_began(stopped);
}

TrialRun::TrialRun(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
                   const Fit* fit)
    : engine_(engine),
      status_(status_of(engine.controller_state())),
      period_(robot.design().plant.period),
      push_(robot.joint_count()) {
  const size_t attempts = robot.plan.motion_is_clear ? 2 * kWideAttempts : kWideAttempts;
  for (size_t attempt = 0; attempt < attempts; ++attempt) {
    conditions_ = trial_conditions(scenario, robot, trial, attempt);
    if (engine.start(conditions_)) break;
  }
  stream_.emplace(scenario.stream, robot, conditions_.stream);
  if (robot.needs_fit()) store_fit(robot.design(), robot.layout, *fit, engine.controller_state());
}

bool TrialRun::advance() {
  if (!conditions_.pushes.empty()) std::fill(push_.begin(), push_.end(), 0.0);
  for (const Push& push : conditions_.pushes) {
    if (time() >= push.time.low && time() < push.time.high) push_[push.joint] += push.force;
  }
  stream_->deliver(time(), engine_);
  ++updates_;
  return step(engine_, status_, push_);
}

TrialResult run_trial(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
                      const Fit* fit, Detail detail, const Observer& observer) {
  TrialRun run(scenario, robot, engine, trial, fit);
  const ConstSpan state = engine.controller_state();
  Recorder recorder(scenario, robot, run.conditions(), trial, detail);
  while (!recorder.is_full()) {
    const double time = run.time();
    if (!run.advance()) return recorder.diverged(time);
    recorder.record(state, engine);
    if (observer) observer(time, state);
  }
  if (status_of(state).updates == 0)
    fail("the controller does not run; is its actuator group disabled?");
  if (status_of(state).phase() == Phase::kFailed)
    fail("trial {} could not use its fit: {}", trial, last_warning());
  TrialResult result = recorder.finished();
  if (const std::optional<Warning> warning = engine.warning()) {
    result.status = TrialStatus::kMissed;
    result.metrics[kWarningType] = warning->type;
    result.metrics[kWarningInfo] = warning->info;
    if (warning->type == mjNWARNING)
      warn(fmt::format("MuJoCo, in trial {}: {}", trial, foreign_warning()));
  }
  return result;
}

Vector trace_times(const Robot& robot) {
  const Timeline timeline(robot);
  Vector times;
  for (size_t point = 0; point <= timeline.intervals; ++point) {
    times.push_back(
        std::round(static_cast<double>(timeline.last_update_of(point)) * timeline.period * 1e9) /
        1e9);
  }
  return times;
}

}  // namespace surestep
