#include "scenarios/program/study/promise_recorder.h"

#include <algorithm>

#include "core/base/backwards.h"
#include "core/control/contact/touch.h"
#include "core/control/promise/odd_joint.h"
#include "scenarios/program/study/tool_recorder.h"

namespace surestep {

PromiseRecorder::PromiseRecorder(const Robot& robot, const Conditions& conditions)
    : robot_(robot),
      pushes_(conditions.pushes),
      widest_(robot.joint_count()),
      widest_parts_(widest_.size()) {
  if (conditions.plant_is_new) changes_.push_back({0});
  for (const double time : {conditions.load.held.low, conditions.load.held.high}) {
    if (time >= 0 && time < robot.plan.timing.duration) changes_.push_back({time});
  }
}

bool PromiseRecorder::has_cause(double time, bool obstructed) {
  constexpr double kAftermath = 1;  // seconds
  if (obstructed) obstructed_at_ = time;
  const auto follows = [&](double start, double end) {
    return time >= start && time <= end + kAftermath;
  };
  return follows(obstructed_at_, obstructed_at_) ||
         std::ranges::any_of(
             changes_, [&](const Change& change) { return follows(change.time, change.time); }) ||
         std::ranges::any_of(
             pushes_, [&](const Push& push) { return follows(push.time.low, push.time.high); });
}

void PromiseRecorder::record(ConstSpan state, double time, bool judged) {
  const LoopLayout& layout = robot_.layout;
  bool left = touch_in(layout.residual, state).was_outrun != 0, withdrawn = false;
  for (size_t j = 0; j < robot_.joint_count(); ++j) {
    const double promise = layout.residual.promise(state, j);
    left |= !(std::abs(layout.plant_state(state)[j] - layout.reference(state)[j]) <= promise);
    withdrawn |= std::isinf(promise);
    if (!judged) continue;
    const JointMemory& joint = layout.residual.joint(state, j);
    const double tolerance = robot_.design().task.tolerance_of(j);
    metrics_[kPromised] = std::max(metrics_[kPromised], promise);
    if (!is_judged_at_tool(robot_.design().task, j))
      metrics_[kPromiseShare] = std::max(metrics_[kPromiseShare], promise / tolerance);
    if (std::isfinite(promise) && promise > widest_[j]) {
      widest_[j] = promise;
      widest_parts_[j] = joint.parts;
    }
    // The gain hides a small disturbance and a large one alike, so the causes are taken where the
    // highest gain would have promised least.
    if (std::isinf(promise) || joint.narrowest <= metrics_[kTightest]) continue;
    metrics_[kTightest] = joint.narrowest;
    metrics_[kWidestJoint] = static_cast<double>(j);
    const double whole = mean(joint.parts) * static_cast<double>(kCauses);
    for (size_t cause = 0; cause < kCauses; ++cause)
      metrics_[kFirstCause + cause] = joint.parts[cause] / whole;
  }
  ++steps_;
  end_ = time + robot_.design().plant.period;
  metrics_[kPromiseLeft] += left ? 1 : 0;

  const bool alarmed = layout.residual.alarm(state);
  const bool caused = has_cause(time, status_of(state).constrained != 0);
  if (alarmed && !was_alarmed_) {
    ++metrics_[kAlarms];
    metrics_[kFalseAlarms] += caused ? 0 : 1;
  }
  was_alarmed_ = alarmed;
  for (Change& change : backwards(changes_)) {
    if (time < change.time) continue;
    if (alarmed) change.alarm_at = std::min(change.alarm_at, time);
    if (left || withdrawn) change.broken_until = end_;
    break;
  }
}

void PromiseRecorder::finish(TrialResult& result) const {
  auto& metrics = result.metrics;
  std::copy(&metrics_[kPromised], &metrics_[kLastCause + 1], &metrics[kPromised]);
  metrics[kPromiseLeft] /= std::max(steps_, 1.0);
  if (metrics[kTightest] == 0)
    std::fill(&metrics[kWidestJoint], &metrics[kLastCause + 1], kNotANumber);
  if (result.status == TrialStatus::kDiverged || has_stopped(result))
    metrics[kPromised] = metrics[kPromiseShare] = kInfinity;
  if (std::isinf(metrics[kPromised])) metrics[kTightest] = kInfinity;
  if (const std::optional<OddJoint> odd = find_odd_joint(robot_.design().plant, widest_parts_)) {
    metrics[kOddRatio] = odd->ratio;
    metrics[kOddJoint] = static_cast<double>(odd->joint);
    metrics[kOddCause] = static_cast<double>(odd->cause);
  }
  if (changes_.empty()) metrics[kAlarmDelay] = metrics[kRecoveryTime] = kNotANumber;
  for (const Change& change : changes_) {
    metrics[kAlarmDelay] = std::max(metrics[kAlarmDelay], change.alarm_at - change.time);
    metrics[kRecoveryTime] = std::max(metrics[kRecoveryTime], change.broken_until - change.time);
    if (change.broken_until == end_) metrics[kRecoveryTime] = kInfinity;
  }
}

}  // namespace surestep
