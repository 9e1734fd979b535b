#pragma once

#include "scenarios/program/study/progress.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// A search of the scenario's tune.ranges for one method's least effort. It is deterministic, so
// after an interruption it retraces its steps from the journal.
class Search {
 public:
  Search(Study& study, Contender method, Progress& progress);

  // Every setting tried, in order.
  const std::vector<PointSummary>& tried() const { return tried_; }
  // The least effort among those inside the margin, or else the one that comes nearest.
  const PointSummary& best() const;
  bool feasible(const MethodSummary& summary, double margin = 0) const {
    return shortfall(summary, margin) <= 0;
  }

 private:
  void optimise(int algorithm, size_t budget);
  double objective(ConstSpan unit_point);
  Settings settings_at(ConstSpan unit_point) const;
  double shortfall(const MethodSummary& summary, double margin) const;

  Study& study_;
  Contender method_;
  Progress& progress_;
  std::map<std::string, Interval> ranges_;  // those that this method heeds
  std::vector<PointSummary> tried_;
  std::vector<Vector> places_;  // of those, in the unit cube
  std::map<Settings, double> known_;
  Vector best_point_;
  double best_value_ = kInfinity;
  std::string last_refusal_;
};

}  // namespace surestep
