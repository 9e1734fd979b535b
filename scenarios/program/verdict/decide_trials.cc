#include <algorithm>

#include "core/base/fail.h"
#include "scenarios/program/verdict/contact_verdict.h"
#include "scenarios/program/verdict/cycle_verdict.h"
#include "scenarios/program/verdict/decide.h"
#include "scenarios/program/verdict/promise_verdict.h"
#include "scenarios/program/verdict/tool_verdict.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep::judged {
namespace {

// The verdict's headline tells of these, so they need no clause.
void add_promise_faults(Outcome& outcome, const MethodSummary& summary, const Trials& trials) {
  const auto any = [&](const auto& test) {
    return std::ranges::any_of(trials,
                               [&](const TrialResult* result) { return test(result->metrics); });
  };
  if (any([](const auto& m) { return m[kPromiseLeft] > 0; })) outcome.fail(Code::kPromiseLeft, {});
  if (!summary.promises || any([](const auto& m) { return std::isinf(m[kPromised]); }))
    outcome.fail(Code::kNoPromise, {});
  if (any([](const auto& m) { return std::isfinite(m[kPromised]) && m[kPromiseShare] > 1; }))
    outcome.fail(Code::kPromiseTooWide, {});
}

void add_breakdowns(Outcome& outcome, const MethodSummary& summary) {
  if (summary.stopped > 0) outcome.fail(Code::kStopped, {});
  if (summary.diverged > 0) outcome.fail(Code::kDiverged, {});
  if (summary.failed > 0) outcome.fail(Code::kControllerFailed, {});
}

bool bound_is_wrong(const MethodSummary& summary) {
  return summary.promises && summary.mean[kBoundViolated] >= kMostViolations;
}

Outcome by_own_guarantee(const MethodSummary& summary, const Trials& trials) {
  Outcome outcome;
  if (summary.met < summary.trials) outcome.fail(Code::kToleranceMissed, {});
  add_breakdowns(outcome, summary);
  if (summary.promises) add_promise_faults(outcome, summary, trials);
  if (bound_is_wrong(summary)) outcome.fail(Code::kBoundViolated, {});
  if (!summary.promises && learns(summary.method) && summary.premises_held < summary.trials)
    outcome.fail(Code::kPremisesBroken, {});
  return outcome;
}

Outcome by_requirements(const Requirements& required, const MethodSummary& summary,
                        const Trials& trials) {
  Outcome outcome;
  const std::string& method = name_of(summary.contender);
  const auto miss = [&](Code code, const std::string& clause) {
    outcome.fail(code, {method + " " + clause, ""});
  };
  if (required.met && summary.met_share() < *required.met)
    miss(Code::kToleranceMissed,
         fmt::format("met the tolerance in {} of {} trials, below require.met = {:g}", summary.met,
                     summary.trials, *required.met));
  if (static_cast<double>(summary.tolerance_promised) <
      required.promised.value_or(0) * static_cast<double>(summary.trials)) {
    add_promise_faults(outcome, summary, trials);
    miss(outcome.passed() ? Code::kToleranceMissed : outcome.reasons().back().code,
         fmt::format("promised the tolerance, and kept it, in {} of {} trials, below "
                     "require.promised = {:g}",
                     summary.tolerance_promised, summary.trials, required.promised.value_or(0)));
  }
  if (required.peak_input && summary.worst[kPeakInput] > *required.peak_input)
    miss(Code::kPeakInput,
         fmt::format("used a peak input of {0:.4g} {2}, above require.peak_input = {1:g} {2}",
                     summary.worst[kPeakInput], *required.peak_input, summary.units.input.symbol));
  if (required.bound_violated && !learns(summary.method)) {
    miss(Code::kBoundViolated, "has no bound, so it cannot meet require.bound_violated");
  } else if (required.bound_violated && summary.mean[kBoundViolated] > *required.bound_violated) {
    miss(Code::kBoundViolated,
         fmt::format(
             "violated its bound in a share {:.4g} of steps, above require.bound_violated = {:g}",
             summary.mean[kBoundViolated], *required.bound_violated));
  } else if (!required.bound_violated && required.promised > 0.0 && bound_is_wrong(summary)) {
    miss(Code::kBoundViolated, fmt::format("violated the bound behind its promise in {} of steps",
                                           percent(summary.mean[kBoundViolated])));
  }
  // An arm that has stopped uses little force, and violates no bound.
  if (!outcome.passed() || !(required.met || required.promised)) add_breakdowns(outcome, summary);
  return outcome;
}

void add_clearance(Outcome& outcome, const PointResults& point, size_t method,
                   const MethodSummary& summary) {
  outcome.include(decide_clearance(point.scenario.require.clearance, point.robots[method],
                                   summary.clearance, name_of(summary.contender)));
  if (point.scenario.require.clearance && summary.promises && summary.worst[kPromiseLeft] > 0)
    outcome.fail(Code::kPromiseLeft, {"the clearance rests on a promise that was left", ""});
}

void add_cautions(Outcome& outcome, const MethodSummary& summary, const Trials& trials) {
  if (!learns(summary.method) && !summary.promises) {
    outcome.caution("no guarantee");
  } else if (outcome.passed() && !by_own_guarantee(summary, trials).passed()) {
    outcome.caution("what was required is less than the guarantee");
  }
}

// Of one period of the sine, or of the path. Holding a pose takes a few of the loop's own times.
double judged_share(const Robot& robot) {
  constexpr double kHoldingUpdates = 200;
  const LoopDesign& design = robot.design();
  const auto [duration, settle] = robot.plan.timing;
  if (design.target.follows_file()) {
    const double length = design.target.end_time();
    return (std::clamp(duration - design.lead_time(), 0.0, length) -
            std::clamp(settle - design.lead_time(), 0.0, length)) /
           length;
  }
  const double period = slowest_period(design);
  return (duration - settle) / (period > 0 ? period : kHoldingUpdates * design.plant.period);
}

// The diagonal of the box that holds the tool's path.
double tool_travel(const Robot& robot) {
  const Matrix path = tool_path_of(robot);
  return std::hypot(extent(path.column(0)).width(), extent(path.column(1)).width(),
                    extent(path.column(2)).width());
}

void add_size_of_motion(Outcome& outcome, const Robot& robot) {
  const LoopDesign& design = robot.design();
  bool moves = false, matters = false;
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    if (!(design.target.peak_speed(j) > 0)) continue;
    moves = true;
    matters |= design.target.span(j, 0).width() / 2 > design.task.tolerance_of(j);
  }
  if (design.task.tool_tolerance) matters = tool_travel(robot) / 2 > *design.task.tool_tolerance;
  if (!matters)
    outcome.caution(moves ? "the motion is no larger than the tolerance"
                          : "the arm only held a pose");
}

}  // namespace

Outcome decide_task(const Scenario& scenario, const Robot& robot) {
  constexpr double kLeastJudged = 0.25;
  const TaskPlan& plan = robot.plan;
  Outcome outcome;
  outcome.gates = scenario.require.is_stated();
  for (const Finding& change : plan.changes) {
    if (change.brief == kShrunkAmplitude) outcome.fail(Code::kAmplitudeShrunk, change);
  }
  for (const Finding& departure : plan.departures) outcome.fail(Code::kNotAsAsked, departure);
  for (const auto& [key, time] : {std::pair{"load.pick_at", scenario.load.pick_at},
                                  {"load.drop_at", scenario.load.drop_at}}) {
    if (!time || time->high < plan.timing.duration) continue;
    outcome.fail(Code::kNotAsAsked, {fmt::format("trials end before {}", key),
                                     fmt::format("{} is up to {:g} s, and a trial lasts {:g} s.",
                                                 key, time->high, plan.timing.duration),
                                     {{"duration", exact_text(time->high + 2)}}});
  }
  if (!(judged_share(robot) >= kLeastJudged)) {
    outcome.fail(Code::kTooLittleJudged,
                 {"too little of the task is judged",
                  fmt::format("From {:g} to {:g} s is less than a quarter of the task.",
                              plan.timing.settle, plan.timing.duration),
                  {{"duration", "auto"}, {"settle", "auto"}}});
  }
  for (const Finding& guess : plan.guesses) outcome.caution(guess.brief);
  add_size_of_motion(outcome, robot);
  return outcome;
}

Outcome decide_bound(const Robot& robot) {
  Outcome outcome;
  if (!robot.promises()) return outcome;
  const std::optional<Fit> saved = robot.binding.saved_fit();
  const double deviations = saved ? bound_factor(saved->models.front(), robot.design().method)
                                  : std::sqrt(robot.design().learning.statistics.beta.number);
  if (deviations < 1)
    outcome.fail(
        Code::kBoundTooNarrow,
        {fmt::format("a bound of {:.2g} standard deviations guarantees nothing", deviations),
         "The promise needs a bound of a few standard deviations.",
         {{"controller.beta", exact_text(Beta{}.number)}}});
  return outcome;
}

Outcome decide_method(const PointResults& point, const MethodSummary& summary, size_t method) {
  const Requirements& required = point.scenario.require;
  const Trials& trials = point.trials[method];
  Outcome outcome = required.replaces_guarantee() ? by_requirements(required, summary, trials)
                                                  : by_own_guarantee(summary, trials);
  const Outcome bound = decide_bound(point.robots[method]);
  if (!required.replaces_guarantee() || required.promised > 0.0 || required.clearance) {
    outcome.include(bound);
  } else if (!bound.passed()) {
    outcome.caution(bound.clauses().front());
  }
  add_clearance(outcome, point, method, summary);
  outcome.include(decide_contact(required, point.robots[method], summary));
  outcome.include(decide_cycles(summary));
  add_cautions(outcome, summary, trials);
  return outcome;
}

Outcome decide(const PointResults& point, const std::vector<MethodSummary>& summaries) {
  Outcome outcome = decide_task(point.scenario, point.robots[0]);
  for (size_t m = 0; m < summaries.size(); ++m) {
    if (point.scenario.must_meet_requirements(summaries[m].contender))
      outcome.include(decide_method(point, summaries[m], m));
  }
  const auto met_something = [](const auto& entry) { return entry.second.samples_left_out > 0; };
  if (point.scenario.require.clearance && std::ranges::any_of(point.fits, met_something))
    outcome.caution("an excitation met an obstacle or a limit");
  return outcome;
}

Outcome decide_shard(const Shard& shard) {
  Outcome outcome;
  outcome.gates = false;
  outcome.fail(Code::kShard, {"this is only shard " + shard.text(),
                              "Run the other shards; surestep merge judges the whole."});
  return outcome;
}

Outcome decide_winner(const PointResults& fresh, const MethodSummary& summary, bool was_feasible,
                      bool is_feasible) {
  const Scenario& scenario = fresh.scenario;
  Outcome outcome = decide_task(scenario, fresh.robots[0]);
  outcome.gates = true;
  if (!was_feasible) {
    outcome.fail(Code::kNotFeasible, {"no setting was feasible", ""});
  } else if (!is_feasible || summary.met_interval.low < scenario.tune.met) {
    outcome.fail(Code::kNotConfirmed,
                 {fmt::format("on fresh seeds {} of {} trials met the tolerance, which does not "
                              "show a share of {:g}{}",
                              summary.met, summary.trials, scenario.tune.met,
                              scenario.require.is_stated() ? " within the requirements" : ""),
                  ""});
  }
  outcome.include(by_requirements(scenario.require, summary, fresh.trials[0]));
  if (summary.promises && static_cast<double>(summary.promise_held) <
                              scenario.tune.met * static_cast<double>(summary.trials)) {
    outcome.fail(Code::kPromiseLeft, {fmt::format("its promise held in only {} of {} fresh trials",
                                                  summary.promise_held, summary.trials),
                                      ""});
  } else if (bound_is_wrong(summary) && !scenario.require.bound_violated) {
    outcome.fail(Code::kBoundViolated, {"the bound behind its promise was violated", ""});
  }
  outcome.include(decide_bound(fresh.robots[0]));
  add_clearance(outcome, fresh, 0, summary);
  outcome.include(decide_contact(scenario.require, fresh.robots[0], summary));
  add_cautions(outcome, summary, fresh.trials[0]);
  return outcome;
}

}  // namespace surestep::judged
