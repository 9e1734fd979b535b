#pragma once

#include <deque>

#include <future>
#include "scenarios/program/study/trial.h"
#include "scenarios/program/viewer/viewer.h"

namespace surestep {

// The simulation behind the viewer, with no window in it.
class LiveRun {
 public:
  // The peaks of one short stretch of time.
  struct Reading {
    double time, error, gain, bound, model_error;
    double promise;  // of the joint that has the widest
  };
  static constexpr double kHistorySeconds = 10;

  explicit LiveRun(ViewStart start);

  // One control period. While the fit is being made, on other threads, nothing moves.
  void advance();
  void wait_for_fit() const;
  // A tenth of the arm's mass, at the tool. A stored trial has no room for one.
  void toggle_load();
  // Back to the start of this trial, or of the excitation if there is no fit yet.
  void reset();
  void next_start();
  // From the same start, with the same fit.
  void switch_method(const Contender& method);

  const Robot& robot() const { return *robot_; }
  const MujocoEngine& engine() const { return *engine_; }
  const Status& status() const { return status_of(engine_->controller_state()); }
  double time() const { return time_; }
  bool diverged() const { return diverged_; }
  bool is_loaded() const { return loaded_; }
  bool alarm() const {
    return robot_->promises() && robot_->layout.residual.alarm(engine_->controller_state());
  }
  Stop stop() const {
    return condition_in(robot_->layout.residual, engine_->controller_state())
        .stopped(robot_->joint_count());
  }
  // With tool_tolerance, the error, the promise and the tolerance are the tool's, in millimetres.
  Reading reading() const;
  double tolerance() const;
  std::optional<size_t> trial() const { return run_ ? start_.trial : std::nullopt; }
  const std::deque<Reading>& history() const { return history_; }

 private:
  void record();

  ViewStart start_;
  std::unique_ptr<Robot> robot_;
  std::unique_ptr<MujocoEngine> engine_;
  std::optional<TrialRun> run_;
  double time_ = 0;
  bool diverged_ = false, loaded_ = false;
  std::future<Fit> fitting_;
  std::deque<Reading> history_;
};

}  // namespace surestep
