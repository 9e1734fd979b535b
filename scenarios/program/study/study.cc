#include "scenarios/program/study/study.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/parallel.h"
#include "core/control/common/usual_values.h"
#include "core/io/fit_file.h"
#include "core/simulation/loop_state.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/python_host.h"
#include "scenarios/program/study/trial.h"

namespace surestep {
namespace {

constexpr size_t kFitsShown = 32;

// A search over these would make the job easier, and not the controller better.
bool states_the_job(const std::string& key) {
  if (!key.starts_with(kControllerPrefix)) return key != "timestep";
  const std::string name = key.substr(kControllerPrefix.size());
  return name.starts_with("reference_") || name.starts_with("actuator_") ||
         name.starts_with("tool") ||
         std::ranges::count(
             split("tolerance backlash position_noise velocity_noise label_noise "
                   "input_delay inertia_scale motor seed command servo_gains kinematic_error"),
             name) > 0;
}

// Meets every fault of the scenario before a folder is touched.
Robot checked_robot(const Scenario& scenario, const std::string& kind) {
  if (kind == "sweep" && scenario.sweep.empty())
    fail("there is nothing to sweep; add a [sweep] table, or --over KEY=A,B,C");
  if (kind == "tune" && scenario.tune_ranges.empty())
    fail("there is nothing to tune; add a [tune.ranges] table, or --range \"KEY=LOW HIGH\"");
  for (const auto& [key, range] : scenario.tune_ranges) {
    if (kind == "tune" && states_the_job(key))
      fail(
          "{} cannot be tuned: it states the job, and a search would only make that easier; use "
          "surestep sweep to see what it costs",
          key);
  }
  const std::vector<Contender> methods = scenario.method_list();
  if (kind == "tune" && scenario.tune.effort == Effort::kMeanGain &&
      std::ranges::count(methods, Method::kPid, &Contender::method) > 0) {
    fail(
        "tune.effort = \"mean_gain\" is not valid for pid, which has no such gain; use rms_input "
        "or peak_input");
  }
  if (scenario.has_own_keys()) robots_of(scenario);
  Robot robot(scenario, methods.front());
  trace_times(robot);
  make_engine(scenario, robot)->start(trial_conditions(scenario, robot, 0));
  return robot;
}

// A folder goes on as it began.
size_t revision_for(const StudyOptions& options) {
  const bool resumes = !options.overwrite && has_manifest(options.out) &&
                       std::filesystem::exists(options.out / kJournalName);
  return resumes ? read_manifest(options.out).revision : options.revision;
}

// Up to revision 2, an open speed_limit was the usual one whatever the model and the task.
Scenario with_usual_speeds(const Scenario& scenario, const std::string& kind) {
  const Robot robot(scenario, scenario.method_list().front());
  if (kind != "run" || !has_nominal_model(robot.design()) || robot.given.contains("speed_limit"))
    return scenario;
  Vector speeds;
  for (const Link& link : robot.own_model.links) speeds.push_back(kUsualSpeed * unit_of(link));
  return scenario.with({{"controller.speed_limit", exact_text(speeds)}});
}

Scenario as_begun(const Scenario& scenario, const std::string& kind, size_t revision) {
  const Scenario begun = as_of_revision(scenario, revision);
  return revision == 2 ? with_usual_speeds(begun, kind) : begun;
}

// Methods without keys of their own share their fits.
size_t fit_owner(const PointResults& point, size_t method) {
  const auto shares = [](const Robot& robot) {
    return robot.needs_fit() && robot.contender.controller.empty();
  };
  return shares(point.robots[method])
             ? static_cast<size_t>(std::ranges::find_if(point.robots, shares) -
                                   point.robots.begin())
             : method;
}

Fit diagnostics_of(const Fit& fit) {
  Fit kept{{}, {}, fit.samples_left_out, {}};
  for (const FittedModel& model : fit.models) {
    FittedModel& own = kept.models.emplace_back();
    own.target = model.target;
    own.data.inputs = Matrix(model.data.size(), 0);
    own.diagnostics = model.diagnostics;
    own.warnings = model.warnings;
  }
  return kept;
}

}  // namespace

void refuse_study_in(const StudyOptions& options) {
  if (has_manifest(options.out) && !options.overwrite)
    fail("{} holds a study; choose another --out, or pass --overwrite to replace it",
         options.out.string());
}

Fit learn(const Scenario& scenario, const Robot& robot, size_t dataset,
          const Execution& execution) {
  const std::unique_ptr<Engine> engine = make_engine(scenario, robot);
  excite(scenario, robot, *engine, dataset);
  return fit_excitation(robot.design(), robot.layout, engine->controller_state(), execution);
}

Fit obtain_fit(const Path& file, const Scenario& scenario, const Robot& robot, size_t dataset,
               const Execution& execution) {
  if (!std::filesystem::exists(file)) {
    Fit fit = learn(scenario, robot, dataset, execution);
    write_fit(file, fit);
    return fit;
  }
  Fit fit = read_fit(file);
  check_fit(robot.design(), fit, file.string());
  FitOptions wanted = robot.design().learning.statistics;
  adjust_fit(fit, current_settings(declare_options(wanted)), execution.threads);
  return fit;
}

Study::Study(const Scenario& scenario, const std::string& kind, const StudyOptions& options)
    : scenario_(as_begun(scenario, kind, revision_for(options))),
      robot_(checked_robot(scenario_, kind)),
      options_(options),
      manifest_(describe_study(scenario_, kind, robot_, options.shard, revision_for(options))),
      folder_(options.out, manifest_, options.overwrite),
      journal_(options.out / kJournalName) {
  write_file(folder() / kScenarioName,
             toml_text(with_relative_paths(complete_settings(scenario_, robot_, is_plain_run()),
                                           folder())));
  for (const Finding& finding : robot_.plan.findings()) warn_as_in_report(finding.advice());
  for (const std::string& warning : robot_.design().warnings) warn_as_in_report(warning);
  if (!journal_.records().empty())
    tell_progress(fmt::format("resuming: {} finished trials are in {}", journal_.records().size(),
                              folder().string()));
}

Study::Fits Study::obtain_fits(const PointResults& point, const Settings& overrides,
                               const std::vector<size_t>& datasets, bool shows_progress) const {
  Fits fits;
  for (size_t m = 0; m < point.robots.size() && !datasets.empty(); ++m) {
    const Robot& robot = point.robots[m];
    if (!robot.needs_fit() || fit_owner(point, m) != m) continue;
    std::map<size_t, Learned>& own = fits[m];
    for (const size_t dataset : datasets) own[dataset];
    Progress progress(shows_progress ? "fitting" : "", static_cast<double>(datasets.size()));
    const size_t outer = datasets.size() >= options_.threads ? options_.threads : 1;
    parallel_for(datasets.size(), outer, [&](size_t index, size_t) {
      const size_t dataset = datasets[index];
      const Path file =
          fit_path(folder(), scenario_, manifest_.revision, robot, overrides, dataset);
      if (std::filesystem::exists(file)) progress.advance();
      try {
        own.at(dataset) =
            obtain_fit(file, point.scenario, robot, dataset,
                       {options_.threads / outer, [&](double share) { progress.advance(share); }});
      } catch (const ExcitationStopped& stopped) {
        own.at(dataset) = stopped;
        progress.advance();
      }
    });
  }
  return fits;
}

void Study::run_jobs(const PointResults& point, std::uint64_t key, const std::vector<Job>& jobs,
                     const Fits& fits, const std::function<void()>& on_trial) {
  const Scenario& scenario = point.scenario;
  const Detail detail = is_plain_run() ? Detail::kTraces : Detail::kMetricsOnly;
  std::vector<std::unique_ptr<Engine>> engines(options_.threads * point.robots.size());
  parallel_for(jobs.size(), options_.threads, [&](size_t index, size_t worker) {
    const auto [trial, m] = jobs[index];
    const Robot& robot = point.robots[m];
    std::unique_ptr<Engine>& engine = engines[worker * point.robots.size() + m];
    if (!engine) engine = make_engine(scenario, robot);
    const Learned* learned =
        robot.needs_fit() ? &fits.at(fit_owner(point, m)).at(trial % scenario.dataset_count())
                          : nullptr;
    const auto* stopped = std::get_if<ExcitationStopped>(learned);
    journal_.add(
        key, stopped != nullptr
                 ? trial_without_fit(scenario, robot, trial, *stopped, detail)
                 : run_trial(scenario, robot, *engine, trial, std::get_if<Fit>(learned), detail));
    on_trial();
  });
}

// Revision 1 missed some changes of a model, and simulated some plants wrongly. So one stored trial
// of each method must come out again before the others are believed.
void Study::check_reproduced(const PointResults& point, const Settings& overrides) const {
  const std::uint64_t key = point_key(overrides, scenario_, manifest_.revision);
  for (const Robot& robot : point.robots) {
    const std::string& method = robot.contender.name;
    const auto found = journal_.records().lower_bound({key, method, 0});
    if (found == journal_.records().end() ||
        found->first != TrialKey{key, method, found->second.trial})
      continue;
    const TrialResult& stored = found->second;
    const size_t dataset = stored.trial % point.scenario.dataset_count();
    std::optional<Fit> fit;
    if (robot.needs_fit()) {
      fit = obtain_fit(fit_path(folder(), scenario_, manifest_.revision, robot, overrides, dataset),
                       point.scenario, robot, dataset, {options_.threads, {}});
    }
    const TrialResult again = run_trial(point.scenario, robot, *make_engine(point.scenario, robot),
                                        stored.trial, fit ? &*fit : nullptr, Detail::kMetricsOnly);
    const double before = stored.metrics[kRmsInput], now = again.metrics[kRmsInput];
    if (again.status == stored.status &&
        (stored.status != TrialStatus::kMet || std::abs(now - before) <= 1e-3 * before))
      continue;
    fail(
        "{} holds a different study: an earlier release made it, and trial {} of {} no longer "
        "comes out as it is stored. "
        "The model has changed, or that release ran it wrongly; choose another --out, or pass "
        "--overwrite to replace it",
        folder().string(), stored.trial, method);
  }
}

PointResults Study::evaluate(const Settings& overrides, const std::function<void()>& on_trial) {
  PointResults point{scenario_.with(overrides), {}, {}, {}};
  const Scenario& scenario = point.scenario;
  point.robots = robots_of(scenario);
  const std::uint64_t key = point_key(overrides, scenario_, manifest_.revision);
  std::map<size_t, std::vector<Job>> missing;  // by dataset
  double total = 0;
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const size_t trace_points = trace_times(point.robots[m]).size();
    for (size_t trial = options_.shard.index; trial < scenario.trials;
         trial += options_.shard.count) {
      const auto found = journal_.records().find({key, point.robots[m].contender.name, trial});
      // A controller in Python may have been edited since.
      const bool is_live = point.robots[m].contender.method == Method::kExternal && has_python();
      const bool done = found != journal_.records().end() && !is_live &&
                        (!is_plain_run() || (!found->second.traces.empty() &&
                                             found->second.traces[0].size() == trace_points));
      if (done && on_trial) on_trial();
      if (done && !is_plain_run()) continue;
      std::vector<Job>& jobs = missing[trial % scenario.dataset_count()];
      if (!done) jobs.push_back({trial, m});
      total += done ? 0 : 1;
    }
  }
  if (manifest_.revision == 1) check_reproduced(point, overrides);

  // A batch of fits at a time, so that memory does not grow with the plants.
  const size_t batch = std::max(kFitsShown, 4 * options_.threads);
  const bool shows_progress = is_plain_run();
  std::optional<Progress> progress;
  if (missing.size() > batch) progress.emplace(shows_progress ? "trials" : "", total);
  for (auto next = missing.begin(); next != missing.end();) {
    std::vector<size_t> datasets;
    std::vector<Job> jobs;
    for (; next != missing.end() && datasets.size() < batch; ++next) {
      datasets.push_back(next->first);
      jobs.insert(jobs.end(), next->second.begin(), next->second.end());
    }
    std::ranges::stable_sort(jobs, {}, &Job::trial);
    const Fits fits = obtain_fits(point, overrides, datasets, shows_progress && !progress);
    if (!progress) progress.emplace(shows_progress ? "trials" : "", total);
    run_jobs(point, key, jobs, fits, [&] {
      progress->advance();
      if (on_trial) on_trial();
    });
    if (!is_plain_run() || fits.empty()) continue;
    for (const auto& [dataset, learned] : fits.begin()->second) {
      if (const Fit* fit = std::get_if<Fit>(&learned))
        point.fits[dataset] = point.fits.size() < kFitsShown ? *fit : diagnostics_of(*fit);
    }
  }

  for (const Robot& robot : point.robots) {
    point.trials.emplace_back();
    for (size_t trial = options_.shard.index; trial < scenario.trials;
         trial += options_.shard.count) {
      point.trials.back().push_back(&journal_.records().at({key, robot.contender.name, trial}));
    }
  }
  return point;
}

void Study::absorb(const Path& other) {
  std::error_code no_fits;
  for (const auto& file : std::filesystem::directory_iterator(other / "fits", no_fits)) {
    const Path copy = folder() / "fits" / file.path().filename();
    if (copy.extension() == ".json" && !std::filesystem::exists(copy))
      write_file(copy, read_bytes(file.path()));
  }
  for (auto& [key, result] : read_journal(other / kJournalName)) {
    if (!journal_.records().contains(key)) journal_.add(std::get<0>(key), std::move(result));
  }
}

}  // namespace surestep
