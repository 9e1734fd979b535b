#include "core/base/fail.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/study/python_host.h"
#include "scenarios/program/study/recorder.h"
#include "scenarios/program/verdict/tables.h"

namespace surestep {

void plant_command(const Scenario& scenario, size_t trial) {
  if (scenario.engine != EngineKind::kMujoco) fail("a Plant needs engine = \"mujoco\"");
  if (trial >= scenario.trials)
    fail("trial = {} is not valid: this scenario's trials are 0 to {}", trial, scenario.trials - 1);
  PlannedModel planned(scenario, scenario.method_list().front());
  PointResults point{scenario, {}, {}, {}};
  const Robot& robot = point.robots.emplace_back(scenario, planned, Method::kExternal);
  MujocoEngine engine(scenario, robot);
  try {
    TrialRun run(scenario, robot, engine,
                 [&](size_t attempt) { return trial_conditions(scenario, robot, trial, attempt); });
    run.hand_to(std::make_unique<PythonController>(scenario, robot, trial, &engine));
    const TrialResult result =
        record_trial(scenario, robot, engine, run, trial, Detail::kMetricsOnly);
    point.trials = {{&result}};
    PythonController::report(trials_header() + trial_rows(point));
    // Its user may go on past the trial's end, as a Servo that first excites the arm must.
    while (result.status != TrialStatus::kDiverged && run.advance()) continue;
  } catch (const PythonHasLeft&) {
    return;
  }
}

}  // namespace surestep
