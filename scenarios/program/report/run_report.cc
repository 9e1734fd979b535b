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

void add_worst_trials(Page& page, const PointResults& point) {
  page.heading("Worst trials");
  page.paragraph(
      "To rerun one exactly: surestep replay FOLDER --method METHOD --trial NUMBER, with --view to "
      "watch it.");
  std::vector<Names> rows{
      {"method", "trial", "status", "largest weighted error", "peak input", "broken premises"}};
  for (size_t m = 0; m < point.robots.size(); ++m) {
    for (const TrialResult* result : worst_trials(point.trials[m], 3)) {
      const Names broken = broken_premises(*result, point.robots[m].design());
      const bool diverged = result->status == TrialStatus::kDiverged;
      rows.push_back(
          {result->method, std::to_string(result->trial),
           diverged ? fmt::format("diverged at {:.3g} s", result->metrics[kDivergedAt])
           : !std::isnan(result->metrics[kStoppedExciting]) ? "stopped in the excitation"
           : has_stopped(*result) ? fmt::format("stopped at {:.3g} s", result->metrics[kStoppedAt])
                                  : status_names()[static_cast<size_t>(result->status)],
           short_number(result->metrics[kMaxError]), short_number(result->metrics[kPeakInput]),
           !broken.empty()                           ? join(broken)
           : learns(point.robots[m].design().method) ? "none"
                                                     : "–"});
    }
  }
  page.table(rows);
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
      "The worst values, and total counts, over {} fit(s). {} samples were in contact or at a "
      "joint limit, and were left out.{}",
      fits.size(), left_out,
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
      fmt::format("{} trials of {:g} s, judged by {} from {:g} s on{}. Seed {}. Surestep {}, {}.",
                  scenario.trials, study.robot().plan.timing.duration,
                  scenario.judge_under(study.robot().design().scheme) == Judge::kWeighted
                      ? "the weighted error"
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

Names comparison_header(Names first_columns, const Robot& robot) {
  first_columns.insert(first_columns.end(),
                       {"method", "met", "stops", "median weighted error", "worst weighted error",
                        "worst position error", "RMS error", "settling time (s)",
                        fmt::format("peak input ({})", input_unit(robot)), "RMS input", "mean gain",
                        "bound violated", "gain capped", "largest promise", "promise held"});
  return first_columns;
}

Names comparison_row(Names first_cells, const MethodSummary& summary) {
  first_cells.insert(first_cells.end(),
                     {name_of(summary.contender), fmt::format("{}/{}", summary.met, summary.trials),
                      std::to_string(summary.stopped)});
  for (const double value :
       {summary.median[kMaxError], summary.worst[kMaxError], summary.worst[kMaxPositionError],
        summary.median[kRmsError], summary.median[kSettlingTime], summary.worst[kPeakInput],
        summary.mean[kRmsInput], summary.mean[kMeanGain]}) {
    first_cells.push_back(short_number(value));
  }
  first_cells.insert(
      first_cells.end(),
      {percent(summary.mean[kBoundViolated]), percent(summary.mean[kGainCapped]),
       short_number(summary.worst[kPromised]),
       summary.promises ? fmt::format("{}/{}", summary.promise_held, summary.trials) : "–"});
  return first_cells;
}

Names brief_header(Names first_columns, const Robot& robot) {
  const std::string unit =
      robot.design().task.tool_tolerance ? " (mm)" : " (" + position_unit(robot) + ")";
  first_columns.insert(first_columns.end(),
                       {"method", "met", "median error" + unit, "promise" + unit, "held", "stops"});
  return first_columns;
}

Names brief_row(Names first_cells, const MethodSummary& summary) {
  const auto share = [&](size_t count) { return fmt::format("{}/{}", count, summary.trials); };
  const double scale = summary.is_at_tool ? 1e3 : 1,
               promised = summary.worst[summary.is_at_tool ? kToolPromised : kPromised];
  first_cells.insert(
      first_cells.end(),
      {name_of(summary.contender), share(summary.met),
       short_number(scale * quantile(summary.judged_errors, 0.5)),
       std::isinf(promised) ? "withdrawn" : short_number(scale * promised),
       summary.promises ? share(summary.promise_held) : "–", std::to_string(summary.stopped)});
  return first_cells;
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
  add_drivers(page, drawn_plants(point), summaries);
  page.heading("In detail");
  page.list(advice_of(verdicts[0].task));  // every method has the same task
  std::vector<Names> rows{comparison_header({}, point.robots[0])};
  for (size_t m = 0; m < verdicts.size(); ++m) {
    const Verdict& verdict = verdicts[m];
    page.paragraph(fmt::format("{}: {}. {} {} {}", name_of(summaries[m].contender),
                               verdict.headline, verdict.outcome, verdict.premises,
                               confidence_text(summaries[m])));
    page.list(advice_of(verdict.causes));
    rows.push_back(comparison_row({}, summaries[m]));
  }
  page.table(rows);
  page.list(caveats(point));
  if (!promise.panels.empty()) page.figure(envelope_figure(point));
  page.figure(effort_figure(point));
  page.figure(bound_figure(point));
  page.figure(joint_figure(point));
  add_worst_trials(page, point);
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
