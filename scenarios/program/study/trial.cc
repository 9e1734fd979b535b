#include "scenarios/program/study/trial.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/simulation/loop_state.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/python_host.h"
#include "scenarios/program/study/recorder.h"
#include "scenarios/program/study/rival_tuning.h"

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
          "the controller stopped {:.3g} s into the excitation of dataset {}, because {}. {}", at,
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

TrialRun::TrialRun(const Scenario& scenario, const Robot& robot, Engine& engine,
                   const std::function<Conditions(size_t attempt)>& draw)
    : robot_(robot),
      engine_(engine),
      status_(status_of(engine.controller_state())),
      period_(robot.design().plant.period),
      push_(robot.joint_count()) {
  const size_t attempts = robot.plan.motion_is_clear ? 2 * kWideAttempts : kWideAttempts;
  for (size_t attempt = 0; attempt < attempts; ++attempt) {
    conditions_ = draw(attempt);
    if (engine.start(conditions_)) break;
  }
  stream_.emplace(scenario.stream, robot, conditions_.stream);
}

TrialRun::TrialRun(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
                   const Vector& tuned)
    : TrialRun(scenario, robot, engine,
               [&](size_t attempt) { return trial_conditions(scenario, robot, trial, attempt); }) {
  std::ranges::copy(tuned, robot.layout.rival(engine.controller_state()).begin());
}

// The tuning comes first, since it uses the engine.
TrialRun::TrialRun(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
                   const Fit* fit)
    : TrialRun(scenario, robot, engine, trial,
               robot.tunes_itself()
                   ? tuned_values(scenario, robot, engine, trial % scenario.dataset_count())
                   : Vector{}) {
  if (robot.needs_fit()) store_fit(robot.design(), robot.layout, *fit, engine.controller_state());
  if (!robot.is_external()) return;
  hand_to(robot.contender.method == Method::kStock
              ? make_own_actuators(robot, conditions_.state)
              : std::make_unique<PythonController>(scenario, robot, trial));
}

bool TrialRun::advance() {
  if (!conditions_.pushes.empty()) std::fill(push_.begin(), push_.end(), 0.0);
  for (const Push& push : conditions_.pushes) {
    if (time() >= push.time.low && time() < push.time.high) push_[push.joint] += push.force;
  }
  stream_->deliver(time(), engine_);
  if (outside_) outside_->ask(time(), *stream_, engine_);
  ++updates_;
  return step(engine_, status_, push_);
}

TrialResult run_trial(const Scenario& scenario, const Robot& robot, Engine& engine, size_t trial,
                      const Fit* fit, Detail detail, const Observer& observer) {
  TrialRun run(scenario, robot, engine, trial, fit);
  return record_trial(scenario, robot, engine, run, trial, detail, observer);
}

TrialResult record_trial(const Scenario& scenario, const Robot& robot, Engine& engine,
                         TrialRun& run, size_t trial, Detail detail, const Observer& observer) {
  const ConstSpan state = engine.controller_state();
  Recorder recorder(scenario, robot, run.conditions(), trial, detail);
  while (!recorder.is_full()) {
    const double time = run.time();
    try {
      if (!run.advance()) return recorder.diverged(time);
    } catch (const ControllerFailure& failure) {
      return recorder.failed(failure.what());
    }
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
