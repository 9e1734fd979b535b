#include "scenarios/program/viewer/live_run.h"

#include <algorithm>

#include "core/base/parallel.h"
#include "core/simulation/loop_state.h"

#include "core/simulation/tool_audit.h"

namespace surestep {

LiveRun::LiveRun(ViewStart start) : start_(std::move(start)) {
  // A load that no trial picks up, so that the model has a body for one.
  if (!start_.trial && !start_.scenario.has_payload())
    start_.scenario = start_.scenario.with({{"load.share", "0.1"}, {"load.pick_at", "1e12"}});
  switch_method(start_.method);
}

void LiveRun::switch_method(const Contender& method) {
  auto robot = std::make_unique<Robot>(start_.scenario, method);
  auto engine = std::make_unique<MujocoEngine>(start_.scenario, *robot);
  run_.reset();
  engine_ = std::move(engine);
  robot_ = std::move(robot);
  reset();
}

void LiveRun::reset() {
  time_ = 0;
  diverged_ = loaded_ = false;
  fitting_ = {};
  history_.clear();
  run_.reset();
  if (robot_->needs_fit() && !start_.fit) {
    engine_->start(excitation_conditions(start_.scenario, *robot_, 0));
  } else {
    start_.trial = start_.trial.value_or(0);
    run_.emplace(start_.scenario, *robot_, *engine_, *start_.trial,
                 start_.fit ? &*start_.fit : nullptr);
  }
  mj_forward(engine_->model(), engine_->data());
}

void LiveRun::next_start() {
  start_.trial = start_.trial ? *start_.trial + 1 : 0;
  reset();
}

void LiveRun::advance() {
  if (diverged_) return;
  if (status().phase() == Phase::kFit) {
    // Made here and not in the plugin, so that other methods and starts can use it.
    if (!fitting_.valid()) {
      const ConstSpan state = engine_->controller_state();
      fitting_ = std::async(std::launch::async, [design = robot_->design(), layout = robot_->layout,
                                                 copy = Vector(state.begin(), state.end())] {
        return fit_excitation(design, layout, copy, {available_threads(), {}});
      });
    }
    if (fitting_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return;
    start_.fit = fitting_.get();
    store_fit(robot_->design(), robot_->layout, *start_.fit, engine_->controller_state());
  }
  diverged_ = !(run_ ? run_->advance() : engine_->advance({}));
  time_ += robot_->design().plant.period;
  if (!diverged_) record();
}

void LiveRun::wait_for_fit() const {
  if (fitting_.valid()) fitting_.wait();
}

void LiveRun::toggle_load() {
  constexpr double kLoadShare = 0.1;
  if (!start_.scenario.has_payload()) return;
  loaded_ = !loaded_;
  engine_->hold(loaded_ ? kLoadShare * robot_->own_model.mass() : 0);
}

double LiveRun::tolerance() const {
  const Task& task = robot_->design().task;
  return task.tool_tolerance ? 1e3 * *task.tool_tolerance : task.tolerance;
}

LiveRun::Reading LiveRun::reading() const {
  const Status& now = status();
  Reading reading{time_, now.error, now.gain, now.bound, now.model_error, kInfinity};
  if (!has_nominal_model(robot_->design())) return reading;
  const LoopLayout& layout = robot_->layout;
  const ConstSpan state = engine_->controller_state();
  reading.error = reading.promise = 0;
  for (size_t j = 0; j < robot_->joint_count(); ++j) {
    reading.error = std::max(reading.error,
                             std::abs(layout.plant_state(state)[j] - layout.reference(state)[j]));
    reading.promise = std::max(reading.promise, layout.residual.promise(state, j));
  }
  if (robot_->design().task.tool_tolerance && now.started != 0) {
    const ToolTruth tool = ToolAudit(robot_->design()).look(layout, state, layout.reference(state));
    reading.error = 1e3 * tool.stray.radius;
    reading.promise = 1e3 * tool.promise.radius;
  }
  if (now.started == 0) reading.promise = kInfinity;
  return reading;
}

void LiveRun::record() {
  constexpr double kReadings = 500;
  if (history_.empty() || time_ - history_.back().time >= kHistorySeconds / kReadings)
    history_.push_back({time_, 0, 0, 0, 0, 0});
  while (time_ - history_.front().time > kHistorySeconds) history_.pop_front();
  Reading& peak = history_.back();
  const Reading now = reading();
  for (double Reading::*part :
       {&Reading::error, &Reading::gain, &Reading::bound, &Reading::model_error, &Reading::promise})
    peak.*part = std::max(peak.*part, now.*part);
}

}  // namespace surestep
