#include <unistd.h>

#include <csignal>

#include "core/base/fail.h"
#include "scenarios/program/cli/arguments.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

struct StudyArguments : Common {
  std::string scenario, shard;
  Names ranges;
};

// A bare model's own servos are the baseline that its owner has. A folder that began without them
// goes on so.
Scenario with_stock_baseline(const Scenario& scenario, const StudyOptions& options) {
  if (scenario.given.contains("methods") || scenario.given.contains("controller.method") ||
      scenario.engine != EngineKind::kMujoco)
    return scenario;
  Scenario more = scenario.with({{"methods", join(scenario.methods) + ", stock"}});
  try {
    if (!options.overwrite && has_manifest(options.out) &&
        load_scenario(options.out / kScenarioName).methods != more.methods)
      return scenario;
    const Robot stock(scenario.with({{"check_task", "false"}}), Method::kStock);
    return more;
  } catch (const InputError&) {
    return scenario;  // it has no servos, or a fault of which the study will tell
  }
}

int run_study(const StudyArguments& given, const std::string& kind, int (*action)(Study&)) {
  Settings overrides = given.settings();
  overrides.merge(parse_assignments(given.ranges, kind == "sweep" ? kSweepPrefix : kRangePrefix));
  const Scenario scenario = load_scenario(given.scenario, overrides);
  StudyOptions options = given.folder_or(
      Path(given.scenario).stem().string() + (kind == "run" ? "" : "-" + kind), scenario);
  if (!given.shard.empty()) options.shard = parse_shard(given.shard, options.out);
  // Ranks and array tasks share one command line, and so one --out.
  if (given.shard == "auto" || (!given.shard.empty() && given.study.out.empty()))
    options.out /= fmt::format("shard-{}-of-{}", options.shard.index, options.shard.count);
  const bool is_bare = kind == "run" && is_model_file(given.scenario);
  Study opened(is_bare ? with_stock_baseline(scenario, options) : scenario, kind, options);
  std::signal(SIGINT, [](int) {
    constexpr std::string_view kMessage =
        "\ninterrupted; finished trials are kept, and the same command resumes\n";
    _exit(write(STDERR_FILENO, kMessage.data(), kMessage.size()) < 0 ? 1 : 130);
  });
  return action(opened);
}

void add_study(CLI::App& app, int& code, const std::string& kind, const char* purpose,
               int (*action)(Study&)) {
  const auto [command, given] = add_command<StudyArguments>(
      app, kind.c_str(), purpose,
      [&code, kind, action](const StudyArguments& own) { code = run_study(own, kind, action); });
  add_folder_flags(command, given.study);
  add_scenario(command, given.scenario);
  if (kind != "tune")
    command->add_option("--shard", given.shard, "I/N, or auto under Slurm or mpirun");
  if (kind == "sweep")
    command->add_option("--over", given.ranges, "KEY=A,B,C")->allow_extra_args(false);
  if (kind == "tune")
    command->add_option("--range", given.ranges, "\"KEY=LOW HIGH\"")->allow_extra_args(false);
}

void add_merge(CLI::App& app, int& code) {
  struct Arguments : Common {
    std::vector<Path> folders;
  };
  const auto [command, given] = add_command<Arguments>(
      app, "merge", "Join the shards of a run or a sweep", [&code](const Arguments& own) {
        code = merge_command(own.folders, own.settings(), own.study);
      });
  add_folder_flags(command, given.study);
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
  command->add_flag("--view", given.watch, "Watch it instead");
  add_view_flags(command, given.view);
}

}  // namespace

void add_study_commands(CLI::App& app, int& code) {
  add_study(app, code, "run", "Monte Carlo trials of a scenario, with a report", run_command);
  add_study(app, code, "sweep", "The same over a grid of settings", sweep_command);
  add_study(app, code, "tune", "Search for the least effort that meets the tolerance",
            tune_command);
  add_merge(app, code);
  add_replay(app);
}

}  // namespace surestep
