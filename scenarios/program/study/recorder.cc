#include "scenarios/program/study/recorder.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/contact/touch.h"

namespace surestep {
namespace {

constexpr size_t kTraceIntervals = 200;
constexpr double kMostUpdates = 1e9;

void raise_to(double& peak, double value) { peak = value > peak ? value : peak; }

TrialResult with_unbounded_errors(TrialResult result) {
  for (const Metric metric : {kMaxError, kMaxPositionError, kRmsError, kSettlingTime,
                              kMaxCompensatedError, kToleranceShare, kNearness})
    result.metrics[metric] = kInfinity;
  return result;
}

}  // namespace

Timeline::Timeline(const Robot& robot) : period(robot.design().plant.period) {
  const double updates = std::round(robot.plan.timing.duration / period);
  if (updates < 1 || updates > kMostUpdates) {
    fail("duration = {:g} is not valid: it must be from one to {:g} control periods of {:g} s",
         robot.plan.timing.duration, kMostUpdates, period);
  }
  last_update = static_cast<size_t>(updates);
  first_judged = std::min(last_update,
                          static_cast<size_t>(std::ceil(robot.plan.timing.settle / period - 1e-6)));
  intervals = std::min(last_update, kTraceIntervals);
}

Recorder::Recorder(const Scenario& scenario, const Robot& robot, const Conditions& conditions,
                   size_t trial, Detail detail)
    : robot_(robot),
      timeline_(robot),
      judge_(scenario.judge_under(robot.design().scheme)),
      against_(scenario.judge_against),
      judge_bandwidth_(scenario.judge_bandwidth),
      streams_(scenario.stream.rate),
      is_promising_(robot.promises()),
      peaks_(first_tool_trace(robot)),
      saturations_(robot.joint_count()),
      last_inputs_(robot.joint_count()),
      squared_steps_(robot.joint_count()),
      targets_(robot.joint_count()),
      widths_(robot.joint_count()) {
  if (robot.design().task.tool_chain) {
    tool_.emplace(robot);
    contact_.emplace(robot, conditions);
    peaks_.resize(peaks_.size() + kToolTraces);
  }
  if (robot.design().task.cycle_time) cycles_.emplace(robot);
  result_.method = robot.contender.name;
  result_.trial = trial;
  std::fill(&result_.metrics[kDivergedAt], result_.metrics.end(), kNotANumber);
  result_.metrics[kToleranceShare] = result_.metrics[kLimited] = result_.metrics[kNearness] = 0;
  if (robot.promises() || robot.is_external()) promises_.emplace(robot, conditions);
  if (detail == Detail::kTraces) result_.traces.resize(trial < kDetailedTrials ? peaks_.size() : 1);
  for (auto& trace : result_.traces)
    trace.assign(timeline_.intervals + 1, std::numeric_limits<float>::infinity());
}

// The last command would act after the trial, where a path has come to its end.
bool Recorder::is_saturated(const Status& now) const {
  return now.saturated != 0 && updates_ != timeline_.last_update;
}

void Recorder::note_first_causes(const Status& now, const Engine& engine) {
  auto& metrics = result_.metrics;
  const double time = static_cast<double>(updates_) * timeline_.period;
  if (is_saturated(now) && std::isnan(metrics[kSaturatedAt])) metrics[kSaturatedAt] = time;
  if (now.constrained == 0 || !std::isnan(metrics[kObstructedAt])) return;
  const Obstruction met = engine.obstruction();
  if (met) note_obstruction(met, time);  // or it came and went within the period
}

void Recorder::note_obstruction(const Obstruction& met, double time) {
  auto& metrics = result_.metrics;
  metrics[kObstructedAt] = time;
  metrics[kObstructionKind] = static_cast<int>(met.kind);
  metrics[kObstructionFirst] = met.first;
  metrics[kObstructionSecond] = met.second;
}

Recorder::Errors Recorder::judged_errors(ConstSpan state) {
  const LoopDesign& design = robot_.design();
  const size_t joints = robot_.joint_count();
  const ConstSpan truth = robot_.layout.plant_state(state),
                  reference = robot_.layout.reference(state);
  const double time = static_cast<double>(updates_) * timeline_.period;
  const double own_time = time - design.lead_time();
  const bool blends = time < design.tuning.approach_time ||
                      (design.target.follows_file() && own_time > design.target.end_time());
  const bool gives_way = touch_in(robot_.layout.residual, state).gives_way(),
             is_excused = gives_way && contact_->excuses_reference(time);
  const bool by_target =
      updates_ >= timeline_.first_judged && !is_excused &&
      (gives_way || cycles_ || ((blends || streams_) && against_ == JudgedAgainst::kTarget) ||
       judge_bandwidth_ || robot_.is_external() ||
       (!blends && condition_in(robot_.layout.residual, state).is_off_target != 0));
  const double own = status_of(state).error;
  double squares = judge_bandwidth_ ? 0 : square(own), largest = 0, share = 0;
  for (size_t j = 0; j < joints; ++j) {
    // Spare joints reach a mocap body in another way in each trial.
    const double set_point = robot_.binding.mocap ? asked_position(design, robot_.layout, state, j)
                                                  : robot_.set_point[j];
    const Motion target =
        by_target ? design.target.at(j, set_point, own_time) : Motion{reference[j]};
    targets_[j] = target.position;
    const double error = std::abs(truth[j] - target.position);
    raise_to(largest, error);
    if (!is_judged_at_tool(design.task, j)) raise_to(share, error / design.task.tolerance_of(j));
    if (streams_ && updates_ >= timeline_.first_judged) {
      double& asked = result_.metrics[kAskedError];
      asked = std::fmax(
          asked, std::abs(truth[j] - design.target.at(j, robot_.set_point[j], own_time).position));
    }
    // Beside a promise, it is the error that the promise is about.
    raise_to(peaks_[kFirstJointTrace + j],
             is_promising_ ? std::abs(truth[j] - reference[j]) : error);
    squares += square(error);
    squares += judge_bandwidth_ ? square((truth[joints + j] - target.velocity) /
                                         (*judge_bandwidth_ > 0 ? *judge_bandwidth_ : 1))
                                : -square(truth[j] - reference[j]);
  }
  return {by_target ? std::sqrt(std::max(squares, square(largest))) : own, largest,
          std::max(share, tool_ ? record_tool(state, is_excused) : 0)};
}

double Recorder::record_tool(ConstSpan state, bool is_excused) {
  const ToolTruth tool =
      tool_->record(state, targets_, updates_ >= timeline_.first_judged, is_excused);
  const Span traces = Span(peaks_).last(kToolTraces);
  raise_to(traces[kToolErrorTrace], tool.error);
  raise_to(traces[kToolPromiseTrace], tool.promise.radius);
  return tool.error / robot_.design().task.tool_tolerance.value_or(kInfinity);
}

// A method that promises nothing is taken as it moved, and a promise that was left as wide as the
// error.
void Recorder::record_clearance(ConstSpan state, Engine& engine) {
  if (updates_ == timeline_.first_judged) {
    clearance_ = engine.clearance();
    if (clearance_ != nullptr) clearance_->restart();
  }
  if (clearance_ == nullptr) return;
  const LoopLayout& layout = robot_.layout;
  const ConstSpan truth = layout.plant_state(state).first(widths_.size()),
                  reference = layout.reference(state);
  for (size_t j = 0; is_promising_ && j < widths_.size(); ++j)
    widths_[j] = std::max(layout.residual.promise(state, j), std::abs(truth[j] - reference[j]));
  clearance_->look(static_cast<double>(updates_) * timeline_.period,
                   is_promising_ ? reference : truth, widths_);
}

void Recorder::record(ConstSpan state, Engine& engine) {
  is_promising_ |= robot_.is_external() &&
                   records_in<GivenCommand>(robot_.layout.given(state))[0].is_promised != 0;
  record_clearance(state, engine);
  const Status& now = status_of(state);
  note_first_causes(now, engine);
  const double time = static_cast<double>(updates_) * timeline_.period;
  if (contact_) contact_->record(state, engine, time, Span(peaks_).last(kToolTraces));
  const LoopLayout& layout = robot_.layout;
  const size_t joints = saturations_.size();
  auto& metrics = result_.metrics;
  const Condition& condition = condition_in(layout.residual, state);
  if (condition.stop != 0 && !has_stopped(result_)) note_stop(condition.stopped(joints), time);
  if (condition.is_at(Limit::kSpeed) && updates_ >= timeline_.first_judged) ++metrics[kLimited];
  const auto [error, position_error, tolerance_share] = judged_errors(state);
  if (cycles_) cycles_->record(state, time, targets_);
  note_nearness(
      state, judge_ == Judge::kWeighted ? error / robot_.design().task.tolerance : tolerance_share);
  if (promises_) {
    promises_->record(state, time, updates_ >= timeline_.first_judged);
    for (size_t j = 0; j < joints; ++j)
      raise_to(peaks_[kFirstJointTrace + 2 * joints + j], layout.residual.promise(state, j));
  }
  for (size_t j = 0; j < joints; ++j) {
    const double input = std::abs(layout.input(state)[j]);
    raise_to(peaks_[kFirstJointTrace + joints + j], input);
    raise_to(metrics[kPeakInput], input);
    metrics[kRmsInput] += input * input;
    const double before = std::exchange(last_inputs_[j], layout.input(state)[j]);
    if (updates_ > 0 && updates_ >= timeline_.first_judged)
      squared_steps_[j] += square(last_inputs_[j] - before);
    if (!is_saturated(now)) continue;
    const Interval& range = robot_.design().plant.joints[j].input_range;
    // A servo's demand is its set point, and its input the force that it made of that.
    const double demand = robot_.design().sends_set_points() ? 1.001 * layout.input(state)[j]
                                                             : layout.demand(state)[j];
    saturations_[j] += demand < range.low || demand > range.high;
  }
  raise_to(peaks_[kErrorTrace], error);
  raise_to(peaks_[kGainTrace], now.gain);
  raise_to(peaks_[kBoundTrace], now.bound);
  raise_to(peaks_[kModelErrorTrace], now.model_error);
  raise_to(metrics[kPeakBound], now.bound);
  metrics[kMeanGain] += now.gain;
  const std::array flags{contact_ && contact_->excuses_model(time) ? 0 : now.violated, now.capped,
                         is_saturated(now) ? 1.0 : 0.0, now.constrained};
  for (size_t k = 0; k < flags.size(); ++k) metrics[kBoundViolated + k] += flags[k];
  if (judge_ == Judge::kWeighted ? error > robot_.design().task.tolerance : tolerance_share > 1) {
    metrics[kSettlingTime] = updates_ == timeline_.last_update
                                 ? kInfinity
                                 : static_cast<double>(updates_ + 1) * timeline_.period;
  }
  if (updates_ >= timeline_.first_judged) {
    raise_to(metrics[kMaxError], error);
    raise_to(metrics[kMaxPositionError], position_error);
    raise_to(metrics[kToleranceShare], tolerance_share);
    raise_to(metrics[kLatePeakBound], now.bound);
    raise_to(metrics[kMaxCompensatedError], now.compensated_error);
    metrics[kRmsError] += error * error;
    for (size_t k = 0; k < flags.size(); ++k) metrics[kLateBoundViolated + k] += flags[k];
  }
  if (updates_++ == point_end_) close_point();
}

void Recorder::note_nearness(ConstSpan state, double tolerance_share) {
  const LoopLayout& layout = robot_.layout;
  double& nearness = result_.metrics[kNearness];
  bool is_covered = is_promising_;
  for (size_t j = 0; is_promising_ && j < robot_.joint_count(); ++j) {
    const double promise = layout.residual.promise(state, j);
    is_covered &= std::isfinite(promise);
    raise_to(nearness,
             std::abs(layout.plant_state(state)[j] - layout.reference(state)[j]) / promise);
  }
  if (!is_covered && updates_ >= timeline_.first_judged) raise_to(nearness, tolerance_share);
}

void Recorder::note_stop(const Stop& stop, double time) {
  result_.metrics[kNearness] = kInfinity;
  result_.metrics[kStoppedAt] = std::round(time * 1e9) / 1e9;
  result_.metrics[kStopCause] = static_cast<int>(stop.cause);
  result_.metrics[kStopJoint] = static_cast<double>(stop.joint);
}

void Recorder::close_point() {
  for (size_t k = 0; k < result_.traces.size(); ++k)
    result_.traces[k][points_] = static_cast<float>(std::min(peaks_[k], 1e38));
  std::fill(peaks_.begin(), peaks_.end(), 0.0);
  point_end_ = timeline_.last_update_of(++points_);
}

TrialResult Recorder::finished() { return summed(false); }

TrialResult Recorder::summed(bool diverged) {
  auto& metrics = result_.metrics;
  const auto all = static_cast<double>(std::max<size_t>(updates_, 1));
  const auto late =
      static_cast<double>(std::max(updates_, timeline_.first_judged + 1) - timeline_.first_judged);
  for (size_t k = kRmsInput; k <= kInContact; ++k) metrics[k] /= all;
  for (size_t k = kLateBoundViolated; k <= kLateInContact; ++k) metrics[k] /= late;
  metrics[kLimited] /= late;
  metrics[kRmsInput] = std::sqrt(metrics[kRmsInput]);
  metrics[kRmsError] = std::sqrt(metrics[kRmsError] / late);
  metrics[kJitter] = 0;
  for (size_t j = 0; j < squared_steps_.size(); ++j)
    raise_to(metrics[kJitter], std::sqrt(squared_steps_[j] / late) *
                                   std::abs(robot_.binding.drives[j].gear) /
                                   robot_.force_scales[j]);
  const auto most = std::max_element(saturations_.begin(), saturations_.end());
  metrics[kSaturatedJoint] =
      *most > 0 ? static_cast<double>(most - saturations_.begin()) : kNotANumber;
  const Method method = robot_.design().method;
  if (!learns(method)) {
    for (const Metric metric : {kBoundViolated, kLateBoundViolated, kPeakBound, kLatePeakBound})
      metrics[metric] = kNotANumber;
  }
  if (!has_gain(method)) metrics[kMeanGain] = kNotANumber;
  const bool met = judge_ == Judge::kWeighted ? metrics[kMaxError] <= robot_.design().task.tolerance
                                              : metrics[kToleranceShare] <= 1;
  result_.status = diverged                       ? TrialStatus::kDiverged
                   : met && !has_stopped(result_) ? TrialStatus::kMet
                                                  : TrialStatus::kMissed;
  if (promises_ && is_promising_) promises_->finish(result_);
  if (tool_) tool_->finish(result_, is_promising_);
  if (contact_) contact_->finish(result_);
  if (cycles_) cycles_->finish(result_);
  if (robot_.is_external()) {
    std::fill(&metrics[kTightest], &metrics[kRecoveryTime], kNotANumber);
    metrics[kToolTightest] = kNotANumber;
  }
  if (const Gap gap = clearance_ != nullptr ? clearance_->least() : Gap{}) {
    std::ranges::copy(
        std::array{diverged ? -kInfinity : gap.distance, std::round(gap.time * 1e9) / 1e9,
                   static_cast<double>(gap.arm), static_cast<double>(gap.other)},
        &metrics[kClearance]);
  }
  return std::move(result_);
}

TrialResult Recorder::diverged(double time) {
  TrialResult result = with_unbounded_errors(summed(true));
  result.metrics[kDivergedAt] = time;
  return result;
}

TrialResult Recorder::failed(std::string traceback) {
  TrialResult result = with_unbounded_errors(summed(true));
  result.status = TrialStatus::kFailed;
  result.failure = std::move(traceback);
  return result;
}

// The excitation's last update stands for the trial, since it shows the cause.
TrialResult Recorder::never_began(const ExcitationStopped& stopped) {
  auto& metrics = result_.metrics;
  note_stop(stopped.stop, 0);
  metrics[kStoppedExciting] = stopped.time;
  metrics[kPeakInput] = stopped.peak_input;
  if (stopped.stop.cause == StopCause::kOverload)
    metrics[kSaturated] = saturations_[stopped.stop.joint] = 1;
  if (stopped.obstruction) {
    metrics[kInContact] = 1;
    note_obstruction(stopped.obstruction, 0);
  }
  return with_unbounded_errors(summed(false));
}

}  // namespace surestep
