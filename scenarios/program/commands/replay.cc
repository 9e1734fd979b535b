#include <cmath>

#include "core/base/fail.h"
#include "core/control/contact/touch.h"
#include "core/control/cycle/cycle_file.h"
#include "core/control/tool/tool_keeper.h"
#include "core/io/csv.h"
#include "core/simulation/tool_audit.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/trial.h"
#include "scenarios/program/verdict/units.h"

namespace surestep {
namespace {

// Its first columns are what `fit --log` reads.
std::string log_header(const Robot& robot) {
  const Plant& plant = robot.design().plant;
  Names columns{"time"};
  for (const std::string& name : plant.state_names()) columns.push_back(name);
  for (const char* quantity : {".input", ".acceleration", ".reference"}) {
    for (const Joint& joint : plant.joints) columns.push_back(joint.name + quantity);
  }
  columns.insert(columns.end(), {"error", "compensated_error", "gain", "bound", "model_error",
                                 "bound_violated", "gain_capped", "saturated", "in_contact"});
  for (size_t j = 0; robot.design().sends_set_points() && j < plant.joints.size(); ++j)
    columns.push_back(plant.joints[j].name + ".goal_position");
  if (robot.promises()) {
    for (const Joint& joint : plant.joints) columns.push_back(joint.name + ".promise");
    columns.insert(columns.end(), {"alarm", "stopped"});
  }
  if (robot.design().task.tool_chain) {
    for (const char* quantity : {"tool", "tool_reference", "tool_force", "true_force"}) {
      for (const char* axis : {"_x", "_y", "_z"}) columns.push_back(std::string(quantity) + axis);
    }
    columns.insert(columns.end(),
                   {"tool_promise", "tool_force_bound", "gives_way", "tool_reference_error",
                    "tool_angle_error", "tool_angle_promise"});
  }
  return csv_line(columns);
}

void add_tool_columns(const Robot& robot, ConstSpan state, const Engine& engine, Vector& row) {
  const ToolKeeper::Whole& tool = tool_in(robot.layout.residual, state);
  const Touch::Whole& touch = touch_in(robot.layout.residual, state);
  ToolKinematics kinematics(*robot.design().task.tool_chain);
  kinematics.place(robot.layout.plant_state(state));
  for (const Vec3& each : {kinematics.point(), tool.reference, touch.force, engine.contact().force})
    row.insert(row.end(), {each.x, each.y, each.z});
  const ToolTruth truth =
      ToolAudit(robot.design()).look(robot.layout, state, robot.layout.reference(state));
  row.insert(row.end(), {truth.promise.radius, touch.bound_or_none(), touch.way.is_off_target,
                         truth.stray.radius, truth.stray.angle, truth.promise.angle});
}

std::string log_row(const Robot& robot, double time, ConstSpan state, const Engine& engine) {
  const LoopLayout& layout = robot.layout;
  Vector row{std::round(time * 1e9) / 1e9};
  for (const ConstSpan part : {layout.plant_state(state), layout.input(state),
                               layout.rate(state).subspan(robot.joint_count(), robot.joint_count()),
                               layout.reference(state)}) {
    row.insert(row.end(), part.begin(), part.end());
  }
  const Status& now = status_of(state);
  row.insert(row.end(), {now.error, now.compensated_error, now.gain, now.bound, now.model_error,
                         now.violated, now.capped, now.saturated, now.constrained});
  if (robot.design().sends_set_points())
    row.insert(row.end(), layout.demand(state).begin(), layout.demand(state).end());
  if (robot.promises()) {
    for (size_t j = 0; j < robot.joint_count(); ++j)
      row.push_back(layout.residual.promise(state, j));
    row.push_back(layout.residual.alarm(state) ? 1 : 0);
    row.push_back(condition_in(layout.residual, state).stop != 0 ? 1 : 0);
  }
  if (robot.design().task.tool_chain) add_tool_columns(robot, state, engine, row);
  return csv_line(row);
}

}  // namespace

StoredTrial::StoredTrial(const ReplayOptions& options, const Settings& overrides, size_t threads) {
  const Manifest manifest = read_manifest(options.folder);
  if (manifest.kind != "run" && manifest.kind != "sweep")
    fail("{} holds a {}; replay needs a run or a sweep (run its tuned.toml or worst.toml first)",
         options.folder.string(), manifest.kind);
  const Scenario study =
      as_of_revision(load_scenario(options.folder / kScenarioName, overrides), manifest.revision);
  scenario = study;
  Settings point;
  if (manifest.kind == "sweep") {
    const std::vector<Settings> points = sweep_points(scenario);
    if (!options.point || *options.point >= points.size())
      fail("{} holds a sweep; give --point, from 0 to {}", options.folder.string(),
           points.size() - 1);
    point = points[*options.point];
    scenario = scenario.with(point);
  }
  if (options.trial >= scenario.trials)
    fail("--trial {} is not valid: this study's trials are 0 to {}", options.trial,
         scenario.trials - 1);
  method = options.method.empty()
               ? scenario.method_list().front()
               : scenario.with({{"methods", options.method}}).method_list().front();

  const Robot robot(scenario, method);
  if (robot.needs_fit() && !options.excitation) {
    const size_t dataset = options.trial % scenario.dataset_count();
    const Path file = fit_path(options.folder, study, manifest.revision, robot, point, dataset);
    fit = std::filesystem::exists(file) ? obtain_fit(file, scenario, robot, dataset, {threads, {}})
                                        : learn(scenario, robot, dataset, {threads, {}});
  }
  const TrialRecords records = read_journal(options.folder / kJournalName);
  if (const auto found =
          records.find({point_key(point, study, manifest.revision), method.name, options.trial});
      found != records.end())
    result = found->second;
}

void replay_command(const ReplayOptions& options, const Settings& overrides, size_t threads) {
  const StoredTrial stored(options, overrides, threads);
  const Scenario& scenario = stored.scenario;
  const Robot robot(scenario, stored.method);
  const std::unique_ptr<Engine> engine = make_engine(scenario, robot);
  std::string text = log_header(robot);
  const Observer observer = [&](double time, ConstSpan state) {
    text += log_row(robot, time, state, *engine);
    if (text.size() > 4 * kLargestFile)
      fail("the log is past the limit of {} MB; shorten it with --set duration=...",
           4 * kLargestFile >> 20);
  };
  if (options.excitation) {
    if (!robot.needs_fit())
      fail("method {} has no excitation in this study", name_of(stored.method));
    try {
      excite(scenario, robot, *engine, options.trial % scenario.dataset_count(), observer);
    } catch (const ExcitationStopped& stopped) {
      warn(stopped.what());
    }
  } else {
    const TrialResult result =
        run_trial(scenario, robot, *engine, options.trial, stored.fit ? &*stored.fit : nullptr,
                  Detail::kMetricsOnly, observer);
    const auto agrees = [&](Metric metric) {
      return result.metrics[metric] == stored.result->metrics[metric];
    };
    const bool exact = stored.result && agrees(kMaxError) && agrees(kRmsInput);
    const Unit norm_unit = weighted_unit(scenario, robot);
    fmt::print(stderr,
               "trial {} of {}: {}, largest error norm {:.6g} {}, of a joint's position {}{}{}\n",
               options.trial, name_of(stored.method),
               status_names()[static_cast<size_t>(result.status)], result.metrics[kMaxError],
               norm_unit.symbol, JointUnits(robot).position.text(result.metrics[kMaxPositionError]),
               robot.design().task.tool_chain
                   ? ", of the tool " + kInMillimetres.text(result.metrics[kToolError])
                   : "",
               exact ? ", exactly as in the study" : "");
    if (stored.result && !exact) {
      warn(
          fmt::format("the study recorded {:.6g} {}; the settings, the model, the build or the "
                      "machine differ from then",
                      stored.result->metrics[kMaxError], norm_unit.symbol));
    }
  }
  if (!options.cycle.empty())
    write_file(options.cycle,
               cycle_text(robot.design(), robot.layout.residual.cycle(engine->controller_state())));
  options.out.empty() ? fmt::print("{}", text) : write_file(options.out, text);
}

}  // namespace surestep
