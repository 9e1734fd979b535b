#pragma once

#include "core/logs/fit_quality.h"
#include "scenarios/program/study/forecast.h"
#include "scenarios/program/verdict/outcome.h"
#include "scenarios/program/verdict/summary.h"

// Every Outcome is made here, from one of three kinds of evidence.
namespace surestep::judged {

// Whether the task that runs is the one that was asked, and enough of it is judged.
Outcome decide_task(const Scenario& scenario, const Robot& robot);

// A bound of less than a deviation holds only by luck, or on a model that is exact.
Outcome decide_bound(const Robot& robot);

// Trials are held to the scenario's requirements. Without any, every trial must meet the tolerance
// under the method's own guarantee.
Outcome decide(const PointResults& point, const std::vector<MethodSummary>& summaries);
// One method's part in that, without the task's.
Outcome decide_method(const PointResults& point, const MethodSummary& summary, size_t method);
Outcome decide_shard(const Shard& shard);
// A search's winner, from its trials on fresh seeds.
Outcome decide_winner(const PointResults& fresh, const MethodSummary& summary, bool was_feasible,
                      bool is_feasible);

// A fit against labels from recordings.
struct LogEvidence {
  Names joints;
  Vector times;  // of the labels, with one recording after the other
  std::vector<JointQuality> quality;
  bool is_held_back =
      false;  // they are a part of the fit's own recordings, which it was made without
  bool was_seen = false;
  bool is_of_positions = false;  // they come from a replay of set points, and are no forces
  double promised_share = 1;     // of the fit's own poses
  Names suspicions = {};         // of the recordings, which would explain a poor fit
};
Outcome decide(const LogEvidence& evidence, const Fit& fit);
// The arm follows its set points about as well as the fit could make it.
bool has_nothing_to_correct(const LogEvidence& evidence, const Fit& fit);

Outcome decide(const Scenario& scenario, const Robot& robot, const Fit& fit,
               const Forecast& forecast);

}  // namespace surestep::judged
