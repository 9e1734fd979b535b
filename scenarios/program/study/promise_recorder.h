#pragma once

#include "scenarios/program/engine/conditions.h"
#include "scenarios/program/study/trial_result.h"

namespace surestep {

// Holds the promise against the true error, and the alarm against what really changed.
class PromiseRecorder {
 public:
  PromiseRecorder(const Robot& robot, const Conditions& conditions);

  void record(ConstSpan state, double time, bool judged);
  void finish(TrialResult& result) const;

 private:
  struct Change {
    double time;
    double alarm_at = kInfinity;
    double broken_until = 0;  // the end of the last step at which no promise held
  };

  bool has_cause(double time, bool obstructed);

  const Robot& robot_;
  std::vector<Push> pushes_;
  std::vector<Change> changes_;
  std::array<double, kMetricCount> metrics_{};
  Vector widest_;  // of each joint
  std::vector<std::array<double, kCauses>> widest_parts_;
  double steps_ = 0, end_ = 0, obstructed_at_ = -kInfinity;
  bool was_alarmed_ = false;
};

}  // namespace surestep
