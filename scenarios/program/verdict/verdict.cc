#include "scenarios/program/verdict/verdict.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "scenarios/program/verdict/advice.h"
#include "scenarios/program/verdict/promise_verdict.h"

namespace surestep {
namespace {

std::string premises_text(const Robot& robot, const MethodSummary& summary, const Trials& trials) {
  if (!learns(summary.method) && !summary.promises)
    return "This method has no error bound, so it makes no promise.";
  if (!robot.plan.departures.empty())
    return "Nothing is guaranteed for a plant or a task that was not studied.";
  if (summary.promises) return promise_account(robot, summary, trials);
  if (summary.premises_held == summary.trials) {
    return "The guarantee's premises held in every step of every trial: the bound was never "
           "violated, the gain never capped and the input never saturated.";
  }
  return fmt::format(
      "The guarantee's premises held throughout in {} of {} trials, and from {:g} s on in {}. The "
      "bound was violated in {} of steps, the gain capped in {} and the input saturated in {}.",
      summary.premises_held, summary.trials, robot.plan.timing.settle, summary.premises_held_late,
      percent(summary.mean[kBoundViolated]), percent(summary.mean[kGainCapped]),
      percent(summary.mean[kSaturated]));
}

// A key that only the paper's scheme heeds must not change the controller in silence.
std::string scheme_clause(const Scenario& scenario, const Robot& robot) {
  LoopOptions options = parse_loop_options(robot.given);
  if (has_nominal_model(robot.design()) || !learns(robot.design().method) ||
      (options.scheme != Scheme::kAuto &&
       !(scenario.controller.contains("scheme") && !scenario.given.contains("controller.scheme"))))
    return "";
  Names keys = paper_keys(options);
  if (!options.faults.motor.empty()) keys.emplace_back("motor");
  if (options.faults.label_noise.high > 0) keys.emplace_back("label_noise");
  if (keys.empty())
    keys.emplace_back(options.learning.fit.empty() ? "a key that is varied" : "its fit");
  constexpr size_t kMostNamed = 3;
  const size_t unnamed = keys.size() > kMostNamed ? keys.size() - kMostNamed + 1 : 0;
  keys.resize(keys.size() - unnamed);
  return fmt::format(" (under the paper's scheme, because of {}{})", join(keys),
                     unnamed > 0 ? fmt::format(" and {} more keys", unnamed) : "");
}

// So that a reader of the first line alone learns the cause, and whose task it was.
std::string headline_ending(const TaskPlan& plan, const std::vector<Finding>& causes, bool missed) {
  Names changes;
  for (const Finding& change : plan.changes) changes.push_back(change.brief);
  std::string ending = changes.empty() ? "" : fmt::format(" (with {})", join(changes, " and "));
  for (const auto* group : {&plan.obstacles, &plan.departures, &plan.suspects, &causes}) {
    if (!group->empty() && !group->front().brief.empty() &&
        (missed || group == &plan.obstacles || group == &plan.departures))
      return ending + ": " + group->front().brief;
  }
  return ending;
}

}  // namespace

std::string percent(double share) {
  if (std::isnan(share)) return "–";
  if (share > 0 && share < 1e-4) return "under 0.01%";
  if (share < 1 && share > 0.9995) return "over 99.9%";
  return fmt::format(share < 0.01 ? fmt::runtime("{:.2g}%") : fmt::runtime("{:.3g}%"), 100 * share);
}

Names Verdict::reasons() const {
  Names all = advice_of(task);
  for (const Finding& cause : causes) all.push_back(cause.advice());
  return all;
}

Verdict judge_method(const Scenario& scenario, const Robot& robot, const MethodSummary& summary,
                     const Trials& trials) {
  Verdict verdict;
  const bool all_met = summary.met == summary.trials;
  const bool held =
      summary.promises ? promise_is_sound(summary) : summary.premises_held == summary.trials;

  verdict.headline =
      summary.failed > 0
          ? fmt::format("the controller failed in {} of {} trials", summary.failed, summary.trials)
      : summary.stopped > 0
          ? fmt::format("tolerance missed in {} of {} trials, and stopped in {}",
                        summary.trials - summary.met, summary.trials, summary.stopped)
      : !all_met ? fmt::format("tolerance missed in {} of {} trials", summary.trials - summary.met,
                               summary.trials)
      : summary.promises ? promise_headline(robot, summary)
      : held
          ? fmt::format("tolerance met, and the premises held in {0} of {0} trials", summary.trials)
      : learns(summary.method) ? "tolerance met, but the premises did not always hold"
                               : "tolerance met, with no guarantee";

  verdict.outcome = fmt::format(
      "Met the tolerance of {} in {} of {} trials (95% interval {} to {}{}). The median trial's "
      "largest error was {}.",
      summary.is_at_tool ? summary.error_unit.text(summary.tolerance) + " at the tool"
      : robot.design().task.tolerances.empty() ? summary.error_unit.text(summary.tolerance)
                                               : "each joint",
      summary.met, summary.trials, percent(summary.met_interval.low),
      percent(summary.met_interval.high),
      summary.independent < summary.trials
          ? ", from " + count_of(summary.independent, "independent dataset")
          : "",
      summary.error_unit.text(summary.median_error()));
  if (scenario.stream.rate) {
    verdict.outcome += fmt::format(
        " Streamed at {:g} Hz, the robot was up to {} from what was asked. A promise is about "
        "the reference, which follows the stream.",
        *scenario.stream.rate, summary.units.position.text(summary.worst[kAskedError]));
  }
  verdict.premises = premises_text(robot, summary, trials);
  verdict.causes = find_causes(scenario, robot, summary, trials);
  verdict.headline +=
      headline_ending(robot.plan, verdict.causes, !all_met || (summary.promises && !held));
  verdict.headline += scheme_clause(scenario, robot);
  verdict.task = robot.plan.findings();
  const TaskPlan& plan = robot.plan;
  // What stands in the way explains the trials, and what was merely noticed comes last.
  verdict.by_use = plan.obstacles;
  for (const auto* group : {&plan.departures, &plan.guesses, &plan.suspects,
                            &std::as_const(verdict.causes), &plan.changes, &plan.remarks})
    verdict.by_use.insert(verdict.by_use.end(), group->begin(), group->end());
  return verdict;
}

Names caveats(const PointResults& point) {
  const Scenario& scenario = point.scenario;
  Names notes = point.robots[0].design().warnings;
  for (std::string& note : notes) note = fmt::format("Warning: {}.", note);
  if (has_nominal_model(point.robots[0].design())) {
    notes.emplace_back(
        "The controller knows the nominal model, its own measurements and its own commands, and "
        "nothing else. The promise is as true as the bound on the model's error, which is an "
        "engineering choice and no theorem; this study audits both against the simulator.");
  } else {
    notes.emplace_back(
        "As in the paper, g is taken as known: the controller reads the true inertia, payload "
        "included, from the simulator. Set inertia_scale to test a wrong one.");
    notes.emplace_back(
        "The paper's scheme learns from the simulator's exact accelerations, which a real robot "
        "does "
        "not have.");
  }
  if (!point.robots[0].design().task.tolerances.empty())
    notes.emplace_back(
        "The joints' tolerances differ, so each joint's judged error is scaled by the least of "
        "them, or the tool's, over its own.");
  if (!point.fits.empty() && scenario.dataset_count() < scenario.trials) {
    notes.push_back(
        fmt::format("Trials that share a fit are not independent, so the intervals count the {} "
                    "and not the trials. For a narrower interval, raise datasets.",
                    count_of(scenario.dataset_count(), "fit")));
  }
  return notes;
}

Names fit_warnings(const std::map<size_t, Fit>& fits) {
  std::map<std::string, size_t> counts;
  for (const auto& [dataset, fit] : fits) {
    for (const FittedModel& model : fit.models) {
      for (const std::string& warning : model.warnings) ++counts[model.target + ": " + warning];
    }
  }
  std::vector<std::pair<std::string, size_t>> commonest(counts.begin(), counts.end());
  std::ranges::stable_sort(commonest, std::greater(),
                           [](const auto& entry) { return entry.second; });
  Names warnings;
  for (const auto& [warning, count] : commonest)
    warnings.push_back(fmt::format("{} ({} of {} fits)", warning, count, fits.size()));
  return warnings;
}

}  // namespace surestep
