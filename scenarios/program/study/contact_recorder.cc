#include "scenarios/program/study/contact_recorder.h"

#include <algorithm>

#include "core/control/contact/touch.h"

namespace surestep {
namespace {

constexpr double kEcho = 0.1, kReturnTime = 3;  // seconds

}  // namespace

ContactRecorder::ContactRecorder(const Robot& robot, const Conditions& conditions)
    : robot_(robot), pushes_(conditions.pushes), load_(conditions.load) {}

bool ContactRecorder::excuses_model(double time) const {
  return robot_.design().task.contact_force && time < touched_at_ + kEcho;
}

bool ContactRecorder::excuses_reference(double time) const {
  return time < touched_at_ + kReturnTime;
}

void ContactRecorder::record(ConstSpan state, const Engine& engine, double time, Span traces) {
  const TrueContact truth = engine.contact();
  const Touch::Whole& touch = touch_in(robot_.layout.residual, state);
  peak_ = std::max(peak_, truth.peak);
  gave_way_ = std::max(gave_way_, touch.way.distance);
  if (truth.peak > 0) touched_at_ = time;
  for (const auto& [trace, value] : {std::pair{kTrueForceTrace, truth.peak},
                                     {kEstimatedForceTrace, touch.force.norm()},
                                     {kForceBoundTrace, touch.bound_or_none()}})
    traces[trace] = std::max(traces[trace], value);

  // The estimate takes every force for one on the tool, so those on joints and links have no truth.
  const bool is_pushed = std::ranges::any_of(pushes_, [&](const Push& push) {
    return time >= push.time.low && time < push.time.high + kEcho;
  });
  const bool is_blocked = status_of(state).constrained != 0 && truth.peak == 0;
  if (!(touch.bound > 0) || is_pushed || is_blocked) return;
  // The weight of a load is the world's force, unless the fit or a declaration knows of it.
  const bool holds = time >= load_.held.low && time < load_.held.high;
  const double unknown =
      load_.declared ? 0 : load_.mass * ((holds ? 1 : 0) - (load_.held.low < 0 ? 1 : 0));
  const Vec3 force = truth.force + robot_.own_model.gravity * unknown;
  outside_ += (touch.force - force).norm() > touch.bound ? 1 : 0;
  bound_ = {bound_.sum + touch.bound, bound_.count + 1};
  if (truth.peak > 0)
    touching_bound_ = {touching_bound_.sum + touch.bound, touching_bound_.count + 1};
}

void ContactRecorder::finish(TrialResult& result) const {
  auto& metrics = result.metrics;
  metrics[kPeakForce] = peak_;
  if (result.status >= TrialStatus::kDiverged) metrics[kPeakForce] = kInfinity;
  if (bound_.count == 0) return;
  const Mean& shown = touching_bound_.count > 0 ? touching_bound_ : bound_;
  metrics[kForceOutside] = outside_ / bound_.count;
  metrics[kForceBound] = shown.sum / shown.count;
  metrics[kGaveWay] = gave_way_;
}

}  // namespace surestep
