#pragma once

#include "core/simulation/tool_audit.h"
#include "scenarios/program/engine/robot.h"
#include "scenarios/program/study/trial_result.h"

namespace surestep {

// Holds the tool against its target and its promise.
class ToolRecorder {
 public:
  explicit ToolRecorder(const Robot& robot);

  // A reference that `has_given_way` to a contact takes the target's place.
  ToolTruth record(ConstSpan state, ConstSpan target, bool judged, bool has_given_way);
  void finish(TrialResult& result, bool was_promised) const;

 private:
  const Robot& robot_;
  ToolAudit audit_;
  std::array<double, kMetricCount> metrics_{};
  size_t steps_ = 0;
};

// The x, y and z of the tool's target, at even times from 0 to the trial's end.
Matrix tool_path_of(const Robot& robot);

// Whether a joint answers to `tool_tolerance`, and not to its own.
bool is_judged_at_tool(const Task& task, size_t joint);

}  // namespace surestep
