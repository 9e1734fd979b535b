#include "scenarios/program/viewer/live_run.h"

#include <algorithm>

#include "core/base/parallel.h"
#include "core/simulation/loop_state.h"

namespace surestep {

LiveRun::LiveRun(ViewStart start) : start_(std::move(start)) { switch_method(start_.method); }

void LiveRun::switch_method(Method method) {
  auto robot = std::make_unique<Robot>(start_.scenario, method);
  auto engine = std::make_unique<MujocoEngine>(start_.scenario, *robot);
  run_.reset();
  engine_ = std::move(engine);
  robot_ = std::move(robot);
  reset();
}

void LiveRun::reset() {
  time_ = 0;
  diverged_ = false;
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
    start_.fit = fit_excitation(robot_->design(), robot_->layout, engine_->controller_state(),
                                {available_threads(), {}});
    store_fit(robot_->design(), robot_->layout, *start_.fit, engine_->controller_state());
  }
  diverged_ = !(run_ ? run_->advance() : engine_->advance({}));
  time_ += robot_->design().plant.period;
  if (!diverged_) record();
}

void LiveRun::record() {
  constexpr double kReadings = 500;
  if (history_.empty() || time_ - history_.back().time >= kHistorySeconds / kReadings)
    history_.push_back({time_, 0, 0, 0, 0});
  while (time_ - history_.front().time > kHistorySeconds) history_.pop_front();
  Reading& peak = history_.back();
  peak = {peak.time, std::max(peak.error, status().error), std::max(peak.gain, status().gain),
          std::max(peak.bound, status().bound), std::max(peak.model_error, status().model_error)};
}

}  // namespace surestep
