#include "scenarios/program/verdict/summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace surestep {

bool shares_datasets(const Scenario& scenario, const Robot& robot) {
  return robot.needs_fit() || scenario.draws_plants();
}

MethodSummary::MethodSummary(const Scenario& scenario, const Robot& robot, const Trials& results)
    : contender(robot.contender),
      method(robot.design().method),
      is_at_tool(robot.design().task.tool_tolerance),
      tolerance(robot.design().task.tool_tolerance.value_or(robot.design().task.tolerance)),
      units(robot),
      norm_unit(weighted_unit(scenario, robot)),
      error_unit(judged_unit(scenario, robot)),
      trials(results.size()),
      promises(robot.promises() || std::ranges::any_of(results, [](const TrialResult* result) {
                 return !std::isnan(result->metrics[kPromised]);
               })) {
  const bool is_grouped = shares_datasets(scenario, robot);
  counted = scenario.plant.varies() && (!is_grouped || scenario.draws_plants() ||
                                        scenario.dataset_count() == scenario.trials)
                ? "plants"
            : is_grouped ? "fits"
                         : "starts";
  std::map<size_t, std::pair<bool, double>> groups;  // whether a promise was lost, and the error
  for (const TrialResult* result : results) {
    met += result->status == TrialStatus::kMet;
    diverged += result->status == TrialStatus::kDiverged;
    failed += result->status == TrialStatus::kFailed;
    stopped += has_stopped(*result);
    // A trial that stopped, or never began, went where no promise held.
    if (const auto& m = result->metrics;
        has_stopped(*result) && why_no_clearance(robot.model.get(), robot.binding).empty()) {
      clearance = {-kInfinity};
    } else if (m[kClearance] < clearance.distance) {
      clearance = {m[kClearance], m[kClearanceAt], static_cast<int>(as_count(m[kClearanceArm])),
                   static_cast<int>(as_count(m[kClearanceOther]))};
    }
    const bool counts = robot.plan.departures.empty() && result->status != TrialStatus::kDiverged;
    const bool promised = learns(method) && counts;
    premises_held += promised && broken_premises(*result, robot.design()).empty();
    premises_held_late += promised && broken_premises(*result, robot.design(), true).empty();
    const bool kept = promises && counts && kept_promise(*result);
    promise_held += kept;
    tolerance_promised +=
        kept && result->metrics[kPromiseShare] <= 1 && result->status == TrialStatus::kMet;
    // Where the joints' tolerances differ, errors are scaled to the least.
    judged_errors.push_back(has_stopped(*result) ? kInfinity
                            : scenario.judge_under(robot.design().scheme) == Judge::kWeighted
                                ? result->metrics[kMaxError]
                            : robot.design().task.tolerances.empty() && !is_at_tool
                                ? result->metrics[kMaxPositionError]
                                : tolerance * result->metrics[kToleranceShare]);
    auto& [is_lost, error] =
        groups[is_grouped ? result->trial % scenario.dataset_count() : result->trial];
    is_lost |= !kept;
    for (double* largest : {&error, &plant_errors[scenario.plant_of(result->trial)]})
      *largest = std::max(*largest, judged_errors.back());
  }
  std::sort(judged_errors.begin(), judged_errors.end());
  independent = groups.size();
  Vector errors;
  for (const auto& [number, group] : groups) {
    independent_held += group.first ? 0 : 1;
    errors.push_back(group.second);
  }
  error_95 = tolerance_limit(errors, 0.95);
  met_interval = grouped_interval(met_share(), independent);
  for (size_t metric = 0; metric < kMetricCount; ++metric) {
    Vector values;
    for (const TrialResult* result : results) {
      if (!std::isnan(result->metrics[metric])) values.push_back(result->metrics[metric]);
    }
    mean[metric] = values.empty() ? kNotANumber : surestep::mean(values);
    median[metric] = quantile(values, 0.5);
    worst[metric] = quantile(values, 1);
  }
}

double MethodSummary::error_within(double share) const {
  return judged_errors[static_cast<size_t>(
                           std::max(1.0, std::ceil(share * static_cast<double>(trials) - 1e-9))) -
                       1];
}

std::vector<std::pair<std::string, double>> MethodSummary::figures() const {
  const auto count = [](size_t value) { return static_cast<double>(value); };
  const auto plants_for = [&](double share) {
    return promises ? count(trials_to_show(share, independent - independent_held)) : kNotANumber;
  };
  return {{"trials", count(trials)},
          {"met", count(met)},
          {"diverged", count(diverged)},
          {"met_low", met_interval.low},
          {"met_high", met_interval.high},
          {"premises_held", count(premises_held)},
          {"premises_held_late", count(premises_held_late)},
          {"median_error", median[kMaxError]},
          {"worst_error", worst[kMaxError]},
          {"median_position_error", median[kMaxPositionError]},
          {"worst_position_error", worst[kMaxPositionError]},
          {"rms_error", median[kRmsError]},
          {"settling_time", median[kSettlingTime]},
          {"peak_input", worst[kPeakInput]},
          {"rms_input", mean[kRmsInput]},
          {"mean_gain", mean[kMeanGain]},
          {"bound_violated", mean[kBoundViolated]},
          {"gain_capped", mean[kGainCapped]},
          {"saturated", mean[kSaturated]},
          {"in_contact", mean[kInContact]},
          {"asked_error", worst[kAskedError]},
          {"promised", worst[kPromised]},
          {"promise_held", promises ? count(promise_held) : kNotANumber},
          {"tolerance_promised", promises ? count(tolerance_promised) : kNotANumber},
          {"tightest_tolerance", worst[kTightest]},
          {"alarms", std::round(mean[kAlarms] * count(trials))},
          {"false_alarms", std::round(mean[kFalseAlarms] * count(trials))},
          {"alarm_delay", worst[kAlarmDelay]},
          {"recovery_time", worst[kRecoveryTime]},
          {"stops", count(stopped)},
          {"jitter", worst[kJitter]},
          {"median_tool_error", median[kToolError]},
          {"worst_tool_error", worst[kToolError]},
          {"tool_promised", worst[kToolPromised]},
          {"tool_angle_promised", worst[kToolAnglePromised]},
          {"tightest_tool_tolerance", worst[kToolTightest]},
          {"clearance", clearance ? clearance.distance : kNotANumber},
          {"clearance_at", clearance ? clearance.time : kNotANumber},
          {"failed", count(failed)},
          {"plants", count(independent)},
          {"plants_held", promises ? count(independent_held) : kNotANumber},
          {"held_low", held_low()},
          {"plants_for_95", plants_for(0.95)},
          {"plants_for_99", plants_for(0.99)},
          {"error_95", error_95},
          {"peak_force", worst[kPeakForce]},
          {"force_outside", worst[kForceOutside]},
          {"force_bound", worst[kForceBound]},
          {"gave_way", worst[kGaveWay]},
          {"first_cycle_error", median[kFirstCycleError]},
          {"late_cycle_error", median[kLateCycleError]},
          {"envelope_ratio", median[kEnvelopeRatio]},
          {"enveloped_cycles", std::round(mean[kEnvelopedCycles] * count(trials))},
          {"cycles_left", std::round(mean[kCyclesLeft] * count(trials))},
          {"cycles_read_outside", std::round(mean[kCyclesReadOutside] * count(trials))},
          {"path_accuracy", worst[kPathAccuracy]},
          {"path_repeatability", worst[kPathRepeatability]}};
}

std::vector<MethodSummary> summarise(const PointResults& point) {
  std::vector<MethodSummary> summaries;
  for (size_t m = 0; m < point.robots.size(); ++m)
    summaries.emplace_back(point.scenario, point.robots[m], point.trials[m]);
  return summaries;
}

double effort_of(const MethodSummary& summary, Effort effort) {
  return effort == Effort::kRmsInput    ? summary.mean[kRmsInput]
         : effort == Effort::kPeakInput ? summary.worst[kPeakInput]
                                        : summary.mean[kMeanGain];
}

Names declared_breaches(const LoopDesign& design) {
  Names names;
  if (has_nominal_model(design)) return names;
  if (design.faults.position_noise > 0 || design.faults.velocity_noise > 0)
    names.emplace_back("noise");
  const auto any = [](const Vector& values) { return !values.empty() && extent(values).high > 0; };
  if (design.faults.input_delay.high >= design.tuning.period / 2 ||
      any(design.faults.actuator_delay))
    names.emplace_back("delay");
  if (any(design.faults.actuator_lag)) names.emplace_back("lag");
  if (design.faults.inertia_scale != 1) names.emplace_back("inertia");
  return names;
}

Names broken_premises(const TrialResult& result, const LoopDesign& design, bool late_only) {
  Names names;
  const size_t first = late_only ? kLateBoundViolated : kBoundViolated;
  size_t metric = first;
  for (const char* name : {"bound", "cap", "saturation"}) {
    // A cap and saturation only widen a promise, so they count once it is past the tolerance.
    const bool counts =
        metric == first || !has_nominal_model(design) || result.metrics[kPromiseShare] > 1;
    if (result.metrics[metric++] > 0 && counts) names.emplace_back(name);
  }
  if (result.metrics[kPromiseLeft] > 0) names.emplace_back("left");
  if (std::isinf(result.metrics[kPromised])) names.emplace_back("withdrawn");
  if (has_stopped(result)) names.emplace_back("stopped");
  if (!std::isnan(result.metrics[kWarningType])) names.emplace_back("warning");
  for (std::string& name : declared_breaches(design)) names.push_back(std::move(name));
  return names;
}

bool kept_promise(const TrialResult& result) {
  return std::isfinite(result.metrics[kPromised]) && result.metrics[kPromiseLeft] == 0 &&
         std::isnan(result.metrics[kWarningType]);
}

Envelope envelope_of(const Trials& trials, size_t trace, size_t count) {
  Trials kept = trials;
  std::erase_if(kept,
                [&](const TrialResult* result) { return result->traces.size() < trace + count; });
  Envelope envelope;
  Vector values(kept.size());
  for (size_t point = 0; !kept.empty() && point < kept[0]->traces[trace].size(); ++point) {
    for (size_t i = 0; i < kept.size(); ++i) {
      values[i] = 0;
      for (size_t row = trace; row < trace + count; ++row)
        values[i] = std::max<double>(values[i], kept[i]->traces[row][point]);
    }
    envelope.q10.push_back(quantile(values, 0.1));
    envelope.q50.push_back(quantile(values, 0.5));
    envelope.q90.push_back(quantile(values, 0.9));
    envelope.max.push_back(extent(values).high);
  }
  return envelope;
}

Trials worst_trials(Trials trials, size_t count) {
  std::stable_sort(trials.begin(), trials.end(), [](const auto* a, const auto* b) {
    return a->metrics[kMaxError] > b->metrics[kMaxError];
  });
  trials.resize(std::min(count, trials.size()));
  return trials;
}

}  // namespace surestep
