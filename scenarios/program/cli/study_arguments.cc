#include <unistd.h>

#include <csignal>

#include "core/base/fail.h"
#include "scenarios/program/cli/arguments.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/python_host.h"

namespace surestep {
namespace {

struct StudyArguments : Common {
  std::string scenario, shard;
  Names ranges, controllers, slots;
  int channel = -1;
};

bool can_run(const Scenario& scenario, Method method) {
  try {
    const Robot robot(scenario.with({{"check_task", "false"}}), method);
    return true;
  } catch (const InputError&) {
    return false;  // it has no such actuators, or a fault of which the study will tell
  }
}

// A bare model is run against the tuned rival, and against its own servos if it has any.
Scenario with_baselines(const Scenario& scenario) {
  if (scenario.given.contains("methods") || scenario.given.contains("controller.method"))
    return scenario;
  Names methods = scenario.methods;
  for (const Method method : {Method::kTuned, Method::kStock}) {
    const bool suits = method == Method::kTuned || scenario.engine == EngineKind::kMujoco;
    if (suits && std::ranges::count(methods, name_of(method)) == 0 && can_run(scenario, method))
      methods.push_back(name_of(method));
  }
  return scenario.with({{"methods", join(methods)}});
}

// A folder that began before a release had its present baselines goes on with those that it has.
Scenario with_methods_begun(const Scenario& scenario, const StudyOptions& options) {
  if (options.overwrite || !has_manifest(options.out)) return scenario;
  try {
    const Scenario stored = load_scenario(options.out / kScenarioName);
    const bool knew_tuned = stored.given.contains("controller.tuned_values");
    if (!stored.named.empty() || (knew_tuned && stored.methods != Scenario().methods))
      return scenario;
    Settings kept{{"methods", join(stored.methods)}};
    if (!scenario.require.methods.empty()) kept["require.methods"] = join(scenario.require.methods);
    return scenario.with(kept);
  } catch (const InputError&) {
    return scenario;  // the study will say what is wrong with the folder
  }
}

// A method that is named beside a scenario's file joins those that the file lists.
Scenario with_named(const Scenario& scenario, const Names& names) {
  Names methods = scenario.methods;
  for (const std::string& name : names) {
    if (!name.empty() && std::ranges::count(methods, name) == 0) methods.push_back(name);
  }
  if (methods == scenario.methods) return scenario;
  Settings more{{"methods", join(methods)}};
  if (!scenario.require.methods.empty()) more["require.methods"] = join(scenario.require.methods);
  return scenario.with(more);
}

int run_study(const StudyArguments& given, const std::string& kind, int (*action)(Study&)) {
  Settings overrides = given.settings();
  overrides.merge(parse_assignments(given.ranges, kind == "sweep" ? kSweepPrefix : kRangePrefix));
  for (const std::string& name : given.controllers)
    overrides[fmt::format("{}{}.method", kMethodPrefix, name)] = name_of(Method::kExternal);
  Scenario scenario = load_scenario(given.scenario, overrides);
  StudyOptions options = given.folder_or(
      Path(given.scenario).stem().string() + (kind == "run" ? "" : "-" + kind), scenario);
  if (!given.shard.empty()) options.shard = parse_shard(given.shard, options.out);
  // Ranks and array tasks share one command line, and so one --out.
  if (given.shard == "auto" || (!given.shard.empty() && given.study.out.empty()))
    options.out /= fmt::format("shard-{}-of-{}", options.shard.index, options.shard.count);
  const bool is_bare = is_model_file(given.scenario);
  if (is_bare && kind == "run") scenario = with_baselines(scenario);
  const bool has_usual_methods = !overrides.contains("methods") &&
                                 !overrides.contains("controller.method") &&
                                 (is_bare || is_shipped(given.scenario));
  if (has_usual_methods && scenario.named.empty()) scenario = with_methods_begun(scenario, options);
  connect_python(given.channel, given.slots);
  Names added = given.controllers;
  for (const auto& [key, value] : overrides.contains("methods") ? Settings{} : overrides)
    added.push_back(NamedKey(key).name);
  scenario = with_named(scenario, added);
  for (const Contender& own : scenario.named) {
    if (std::ranges::count(scenario.method_list(), own) == 0)
      warn(fmt::format("[method.{}] is not run, since methods does not list it", own.name));
  }
  Study opened(scenario, kind, options);
  std::signal(SIGINT, [](int) {
    constexpr std::string_view kMessage =
        "\ninterrupted; finished trials are kept, and the same command resumes\n";
    _exit(write(STDERR_FILENO, kMessage.data(), kMessage.size()) < 0 ? 1 : 130);
  });
  return action(opened);
}

// The Python package gives these, and help leaves them out.
void add_python_flags(CLI::App* command, StudyArguments& given) {
  command->add_option("--channel", given.channel)->group("");
  command->add_option("--slot", given.slots)->allow_extra_args(false)->group("");
  command->add_option("--controller", given.controllers)->allow_extra_args(false)->group("");
}

void add_study(CLI::App& app, int& code, const std::string& kind, const char* purpose,
               int (*action)(Study&)) {
  const auto [command, given] = add_command<StudyArguments>(
      app, kind.c_str(), purpose,
      [&code, kind, action](const StudyArguments& own) { code = run_study(own, kind, action); });
  add_folder(command, given.study);
  add_scenario(command, given.scenario);
  add_python_flags(command, given);
  if (kind == "run" || kind == "sweep")
    command->add_option("--shard", given.shard, "I/N, or auto under Slurm or mpirun");
  if (kind == "sweep")
    command->add_option("--over", given.ranges, "KEY=A,B,C")->allow_extra_args(false);
  if (kind == "tune")
    command->add_option("--range", given.ranges, "\"KEY=LOW HIGH\"")->allow_extra_args(false);
}

// The other half of surestep.Plant.
void add_plant(CLI::App& app) {
  struct Arguments : StudyArguments {
    size_t trial = 0;
  };
  const auto [command, given] = add_command<Arguments>(app, "plant", "", [](const Arguments& own) {
    connect_python(own.channel, own.slots);
    plant_command(load_scenario(own.scenario, own.settings()), own.trial);
  });
  add_scenario(command->group(""), given.scenario);
  add_python_flags(command, given);
  command->add_option("--trial", given.trial);
}

void add_merge(CLI::App& app, int& code) {
  struct Arguments : Common {
    std::vector<Path> folders;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "merge", "Join the shards of a run or a sweep", [&code](const Arguments& own) {
        code = merge_command(own.folders, own.settings(), own.study);
      });
  add_folder(command, given.study);
  command->add_option("folders", given.folders, "Shards, or the folder that holds them")
      ->required();
}

void add_replay(CLI::App& app) {
  struct Arguments : Common {
    ReplayOptions replay;
    ViewOptions view;
    bool watch = false;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "replay", "Rerun one trial exactly, to a full-rate CSV or in the viewer",
      [](const Arguments& own) {
        if (!own.watch && own.view.screenshot.empty())
          return replay_command(own.replay, own.settings(), own.study.threads);
        const StoredTrial stored(own.replay, own.settings(), own.study.threads);
        view_command({stored.scenario, stored.method, stored.fit, own.replay.trial}, own.view);
      });
  ReplayOptions& replay = given.replay;
  command->add_option("folder", replay.folder, "A study's folder")->required();
  command->add_option("--trial", replay.trial, "Its number in trials.csv")
      ->required()
      ->check(CLI::NonNegativeNumber);
  command->add_option("--method", replay.method, "By default the study's first");
  command->add_option("--point", replay.point, "In a sweep, its number in sweep.csv");
  command->add_flag("--excitation", replay.excitation,
                    "Log the excitation behind the trial's fit instead");
  command->add_option("--out", replay.out, "The CSV file; by default stdout");
  command->add_option("--save-cycle", replay.cycle,
                      "Write what the trial has learned of its cycle, for cycle_file");
  command->add_flag("--view", given.watch, "Watch it instead");
  add_view_flags(command, given.view);
}

}  // namespace

void add_study_commands(CLI::App& app, int& code) {
  add_study(app, code, "run", "Monte Carlo trials of a scenario, with a report", run_command);
  add_study(app, code, "sweep", "The same over a grid of settings", sweep_command);
  add_study(app, code, "tune", "Search for the least effort that meets the tolerance",
            tune_command);
  add_study(app, code, "falsify",
            "Search the ranges for the plant and start that break the promise", falsify_command);
  add_plant(app);
  add_merge(app, code);
  add_replay(app);
}

}  // namespace surestep
