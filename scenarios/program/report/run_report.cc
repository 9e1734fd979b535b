#include "scenarios/program/report/run_report.h"

#include <fmt/core.h>

#include "core/bounds/scaling.h"
#include "scenarios/program/report/cycle_figure.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/report/loop_report.h"
#include "scenarios/program/report/plant_figures.h"
#include "scenarios/program/report/run_figures.h"
#include "scenarios/program/report/tool_figures.h"
#include "scenarios/program/verdict/promise_verdict.h"

namespace surestep {
namespace {

std::string status_text(const TrialResult& result) {
  if (result.status == TrialStatus::kDiverged)
    return "diverged at " + kInSeconds.text(result.metrics[kDivergedAt]);
  if (!std::isnan(result.metrics[kStoppedExciting])) return "stopped in the excitation";
  return has_stopped(result) ? "stopped at " + kInSeconds.text(result.metrics[kStoppedAt])
                             : status_names()[static_cast<size_t>(result.status)];
}

void add_worst_trials(Page& page, const PointResults& point,
                      const std::vector<MethodSummary>& summaries) {
  page.heading("Worst trials");
  page.paragraph(
      "Each method's three with the largest error norm. To rerun one exactly: surestep replay "
      "FOLDER --method METHOD --trial NUMBER, with --view to "
      "watch it.");
  std::vector<TableRow> rows;
  for (size_t m = 0; m < point.robots.size(); ++m) {
    const MethodSummary& summary = summaries[m];
    for (const TrialResult* result : worst_trials(point.trials[m], 3)) {
      const Names broken = broken_premises(*result, point.robots[m].design());
      rows.push_back({{"method", result->method},
                      {"trial", std::to_string(result->trial)},
                      {"status", status_text(*result)},
                      {"tool error", result->metrics[kToolError], kInMillimetres},
                      {"joint error", result->metrics[kMaxPositionError], summary.units.position},
                      {"error norm", result->metrics[kMaxError], summary.norm_unit},
                      {"peak input", result->metrics[kPeakInput], summary.units.input},
                      {"broken premises", !broken.empty()          ? join(broken)
                                          : learns(summary.method) ? "none"
                                                                   : kNoValue}});
    }
  }
  page.table(tabulate(rows));
  for (const Trials& trials : point.trials) {
    const auto failed = std::ranges::find(trials, TrialStatus::kFailed, &TrialResult::status);
    if (failed == trials.end()) continue;
    page.folded_text(fmt::format("How {} failed in trial {}", (*failed)->method, (*failed)->trial),
                     (*failed)->failure);
  }
}

void add_fits(Page& page, const std::map<size_t, Fit>& fits, const ServoDesign& design) {
  const Fit& first = fits.begin()->second;
  if (first.residual) {
    page.heading("What the first fit found");
    add_estimates(page, first);
    add_loop(page, first, &design);
  } else {
    page.figure(posterior_figure(first));
  }
  page.heading("Fits and sampler diagnostics");
  size_t left_out = 0;
  for (const auto& [dataset, fit] : fits) left_out += fit.samples_left_out;
  page.paragraph(fmt::format(
      "The worst values, and total counts, over {}. {} samples were in contact or at a "
      "joint limit, and were left out.{}",
      count_of(fits.size(), "fit"), left_out,
      first.models[0].diagnostics.rhat || first.models[0].diagnostics.inference == Inference::kGrid
          ? ""
          : " Laplace's held-out mass is that of its own normal approximation; the true "
            "posterior's may be less."));
  page.table(diagnostics_table(fits));
  Names notes;
  for (const FittedModel& model : first.models)
    if (!first.residual)
      notes.push_back(model.target + ", first fit: " + describe_scaling(model.scaling));
  for (const std::string& warning : fit_warnings(fits))
    notes.push_back("Warning, " + warning + ".");
  page.list(notes);
}

}  // namespace

Page study_page(const Study& study, const std::string& title) {
  const Scenario& scenario = study.scenario();
  const Manifest& manifest = study.manifest();
  return {
      study.folder(), fmt::format("{}: {}", title, Path(scenario.model).filename().string()),
      fmt::format("{} of {:g} s, judged by {} from {:g} s on{}. Seed {}. Surestep {}, {}.",
                  count_of(scenario.trials, "trial"), study.robot().plan.timing.duration,
                  scenario.judge_under(study.robot().design().scheme) == Judge::kWeighted
                      ? "the error norm"
                  : study.robot().design().task.tool_tolerance ? "the tool's position"
                                                               : "position",
                  study.robot().plan.timing.settle,
                  manifest.shard.count > 1 ? "; this is only shard " + manifest.shard.text() : "",
                  scenario.seed, manifest.surestep_version,
                  scenario.engine == EngineKind::kMujoco ? "MuJoCo " + manifest.mujoco_version
                                                         : "Boost.Odeint")};
}

void finish_page(Page& page, const Study& study) {
  page.heading("Settings");
  page.folded_text("The complete scenario", read_text(study.folder() / kScenarioName));
  page.write();
}

void write_run_report(const Study& study, const PointResults& point,
                      const std::vector<MethodSummary>& summaries,
                      const std::vector<Verdict>& verdicts, const Opening& opening) {
  Page page = study_page(study, "Tracking study");
  opening.add_to(page);
  page.figure(tool_figure(point));
  page.figure(force_figure(point));
  page.figure(cycle_figure(point));
  page.figure(tool_path_figure(point));
  const Figure promise = promise_figure(point);
  page.figure(promise.panels.empty() ? envelope_figure(point) : promise);
  add_drivers(page, point.robots[0], drawn_plants(point), summaries);
  page.heading("In detail");
  page.list(advice_of(verdicts[0].task));  // every method has the same task
  Comparison comparison;
  for (size_t m = 0; m < verdicts.size(); ++m) {
    const Verdict& verdict = verdicts[m];
    page.paragraph(fmt::format("{}: {}. {} {} {}", name_of(summaries[m].contender),
                               verdict.headline, verdict.outcome, verdict.premises,
                               confidence_text(summaries[m])));
    page.list(advice_of(verdict.causes));
    comparison.add({}, summaries[m]);
  }
  comparison.add_to(page);
  page.list(caveats(point));
  if (!promise.panels.empty()) page.figure(envelope_figure(point));
  page.figure(effort_figure(point));
  page.figure(bound_figure(point));
  page.figure(joint_figure(point));
  add_worst_trials(page, point, summaries);
  if (!point.fits.empty()) {
    page.figure(excitation_figure(point));
    add_fits(page, point.fits, std::ranges::find_if(point.robots, &Robot::needs_fit)->design());
  }
  for (const Robot& robot : point.robots) {
    const std::optional<Fit> saved = robot.binding.saved_fit();
    if (!saved) continue;
    add_fits(page, {{0, *saved}}, robot.design());
    break;
  }
  finish_page(page, study);
}

}  // namespace surestep
