#pragma once

#include "scenarios/program/study/study.h"

#include "scenarios/program/task/clearance.h"
#include "scenarios/program/verdict/units.h"

namespace surestep {

using Trials = std::vector<const TrialResult*>;

// Whether the trials of one dataset have its fit, or its plant, in common.
bool shares_datasets(const Scenario& scenario, const Robot& robot);

// One method's trials in a few figures.
struct MethodSummary {
  MethodSummary(const Scenario& scenario, const Robot& robot, const Trials& trials);

  double met_share() const { return static_cast<double>(met) / static_cast<double>(trials); }
  double held_low() const {
    return promises ? share_shown(independent_held, independent) : kNotANumber;
  }
  double median_error() const { return quantile(judged_errors, 0.5); }
  // The widest of any trial, where the errors are judged.
  double promise() const { return worst[is_at_tool ? kToolPromised : kPromised]; }
  const Unit& promise_unit() const { return is_at_tool ? kInMillimetres : units.position; }
  // The least tolerance that this share of the trials would meet.
  double error_within(double share) const;
  // Names and values, in the order of summary.json and sweep.csv. NaN marks what a method lacks.
  std::vector<std::pair<std::string, double>> figures() const;

  Contender contender;
  Method method;
  bool is_at_tool;  // the tolerance and the judged errors are the tool's
  double tolerance;
  JointUnits units;
  Unit norm_unit, error_unit;  // of the weighted norm, and of what the tolerance applies to
  size_t trials = 0, met = 0, diverged = 0, stopped = 0, failed = 0;
  size_t premises_held = 0, premises_held_late = 0;  // trials: in every step, and from `settle` on
  bool promises = false;
  size_t promise_held =
      0;  // trials with a promise throughout the judged time, and never outside one
  size_t tolerance_promised = 0;  // those of them that met the tolerance, and promised as much
  size_t independent = 0;         // groups of trials that share neither a fit nor a plant
  size_t independent_held = 0;    // those in all of whose trials the promise held
  const char* counted;            // what they are: "plants", "fits" or "starts"
  double error_95;                // that 95% of them stay under, or NaN if they are too few
  std::map<size_t, double> plant_errors;  // the largest judged error on each plant
  Interval met_interval;
  Gap clearance;         // the least of any trial
  Vector judged_errors;  // each trial's, in ascending order
  std::array<double, kMetricCount> mean{}, median{}, worst{};
};

std::vector<MethodSummary> summarise(const PointResults& point);

// One method at one point of a sweep or a search.
struct PointSummary {
  Settings overrides;
  MethodSummary summary;

  Names cells = {};  // in a sweep: the point's number, and what ran
};

double effort_of(const MethodSummary& summary, Effort effort);

// Premises that the settings break in every trial: "noise", "delay", "lag", "inertia".
Names declared_breaches(const LoopDesign& design);
// Those, and what the audit saw in this trial: "bound", "cap", "saturation", "warning".
Names broken_premises(const TrialResult& result, const LoopDesign& design, bool late_only = false);

bool kept_promise(const TrialResult& result);

struct Envelope {
  Vector q10, q50, q90, max;
};
// Over the trials that kept this trace; with `count` rows, over the largest of them at each point.
Envelope envelope_of(const Trials& trials, size_t trace, size_t count = 1);

// The trials with the largest errors, worst first.
Trials worst_trials(Trials trials, size_t count);

}  // namespace surestep
