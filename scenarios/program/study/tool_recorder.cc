#include "scenarios/program/study/tool_recorder.h"

#include <algorithm>

namespace surestep {

bool is_judged_at_tool(const Task& task, size_t joint) {
  return task.tool_tolerance &&
         std::ranges::count(task.tool_chain->links, joint, &ToolChain::Link::joint) > 0;
}

Matrix tool_path_of(const Robot& robot) {
  constexpr int kIntervals = 1000;
  const LoopDesign& design = robot.design();
  ToolKinematics kinematics(*design.task.tool_chain);
  Vector pose(robot.joint_count());
  Matrix path;
  for (int k = 0; k <= kIntervals; ++k) {
    const double time = robot.plan.timing.duration * k / kIntervals - design.lead_time();
    for (size_t j = 0; j < pose.size(); ++j)
      pose[j] = design.target.at(j, robot.set_point[j], std::max(time, 0.0)).position;
    kinematics.place(pose);
    path.append(Vector{kinematics.point().x, kinematics.point().y, kinematics.point().z});
  }
  return path;
}

ToolRecorder::ToolRecorder(const Robot& robot) : robot_(robot), audit_(robot.design()) {}

ToolTruth ToolRecorder::record(ConstSpan state, ConstSpan target, bool judged, bool has_given_way) {
  constexpr size_t kStepsForTightest = 8;  // it is a peak that fades slowly
  ToolTruth tool = audit_.look(robot_.layout, state, target);
  if (has_given_way) tool.error = tool.stray.radius;
  const auto raise = [&](Metric metric, double value) {
    metrics_[metric] = std::max(metrics_[metric], value);
  };
  metrics_[kToolLeft] += tool.has_left ? 1 : 0;
  ++steps_;
  if (!judged) return tool;
  raise(kToolError, tool.error);
  raise(kToolTurned, tool.stray.angle);
  raise(kToolPromised, tool.promise.radius);
  raise(kToolAnglePromised, tool.promise.angle);
  if (steps_ % kStepsForTightest == 0 && std::isfinite(tool.promise.radius))
    raise(kToolTightest, audit_.narrowest(robot_.layout, state));
  return tool;
}

void ToolRecorder::finish(TrialResult& result, bool was_promised) const {
  auto& metrics = result.metrics;
  std::copy(&metrics_[kToolError], &metrics_[kToolTightest + 1], &metrics[kToolError]);
  metrics[kToolLeft] /= static_cast<double>(std::max<size_t>(steps_, 1));
  if (result.status == TrialStatus::kDiverged || steps_ == 0) metrics[kToolError] = kInfinity;
  if (result.status == TrialStatus::kDiverged || has_stopped(result))
    metrics[kToolPromised] = metrics[kToolAnglePromised] = kInfinity;
  if (std::isinf(metrics[kToolPromised])) metrics[kToolTightest] = kInfinity;
  if (!was_promised) {
    for (const Metric metric : {kToolPromised, kToolAnglePromised, kToolLeft, kToolTightest})
      metrics[metric] = kNotANumber;
    return;
  }
  metrics[kPromiseLeft] = std::max(metrics[kPromiseLeft], metrics[kToolLeft]);
  if (const auto tolerance = robot_.design().task.tool_tolerance)
    metrics[kPromiseShare] = std::max(metrics[kPromiseShare], metrics[kToolPromised] / *tolerance);
}

}  // namespace surestep
