#include "core/control/update/servo_parts.h"

#include <algorithm>

#include "core/control/law/rival.h"
#include "core/control/update/servo_step.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

constexpr double kLongestGap = 0.1;  // between updates, after which the reference starts again

}  // namespace

ServoParts::ServoParts(ServoDesign design, const std::optional<Fit>& saved_fit)
    : design_(std::move(design)),
      learner_(design_, saved_fit),
      sensors_(design_),
      measurer_(design_.plant),
      reference_(design_),
      predictor_(design_.plant),
      rotors_(design_.plant),
      law_(design_),
      promise_(design_),
      drive_(design_),
      watch_(design_),
      stop_(design_),
      pose_(design_.plant.joints.size()),
      weight_(pose_),
      zeros_(pose_),
      spare_(InnerState::size(pose_.size())),
      rival_(rival_values(design_)) {
  if (design_.sends_set_points()) set_points_.emplace(design_);
  if (design_.task.tool_chain) tool_.emplace(design_);
}

ConstSpan ServoParts::update(const ServoState& shared, const ResidualState& state,
                             const ResidualServo::Knowledge& knowledge, const Reading& reading,
                             const Asked& asked) {
  const ResidualState whole = with_inner(state, spare_);
  // A lost reading counts as a lost packet, so that the reference and the learning go on.
  double& lost_time = InnerState(whole).whole().lost_time;
  const double period = design_.plant.period, elapsed = lost_time + reading.elapsed;
  const bool fresh = (shared.clock.started == 0 && !(lost_time > 0)) ||
                     !(elapsed <= period + std::max(kLongestGap, 2.5 * period));
  Step step{shared, whole, knowledge, whole, fresh ? period : elapsed, fresh,
            !reading.raw.velocities.empty(),
            // A baseline is not to lose by a watch that it would not have.
            design_.method != Method::kTuned || !design_.is_simulated};
  const Readout& readout = shared.readout;
  readout.capped = readout.saturated = readout.fault = readout.bound = 0;
  choose_model(step);
  const Asked aimed = tool_ ? aim_tool(step, reading, asked) : asked;
  const bool sound =
      set_points_ ? update_set_points(step, reading, aimed) : update_forces(step, reading, aimed);
  if (set_points_) report_set_points(step, sound, aimed);
  if (tool_) tool_->promise(step.inner.tool(), whole, step.elapsed);
  lost_time =
      step.is_lost && !fresh && elapsed < sensors_.longest_bridge() + period / 2 ? elapsed : 0;
  shared.clock.started = sound ? 1 : 0;
  return command();
}

Asked ServoParts::aim_tool(const Step& step, const Reading& reading, const Asked& asked) {
  const ToolKeeper::State state = step.inner.tool();
  const ConstSpan tolerances = tool_->tolerances(state);
  set_points_ ? set_points_->promise.ask_for(tolerances) : promise_.ask_for(tolerances);
  if (asked.tool == nullptr) {
    state.whole.has_target = 0;
    return asked;
  }
  // The reference has no noise, and has not wrapped.
  for (size_t j = 0; j < pose_.size(); ++j)
    pose_[j] = step.fresh ? reading.raw.positions[j] : step.state.newest()[j].reference.position;
  return tool_->aim(state, asked, pose_);
}

void ServoParts::choose_model(Step& step) {
  const RunClock& clock = step.shared.clock;
  const ResidualServo::Knowledge& known = step.knowledge;
  if (clock.phase() == Phase::kTrack && learns(design_.method)) {
    step.arm = learner_.fitted(design_, known.store, known.kept, known.fit_stamp);
    if (step.arm == nullptr) clock.enter(Phase::kFailed);
  }
  step.fitted = step.arm != nullptr;
  if (step.fitted) {
    step.tuning = &learner_.loop_tuning();
    for (size_t k = 0; step.tuning->softer && k < as_count(step.inner.whole().rings); ++k)
      step.tuning = step.tuning->softer.get();
    if (!step.tuning->is_as_stated) step.measured = step.tuning;
  }
  step.is_cautious = step.measured != nullptr || (learns(design_.method) && !step.fitted);
  step.fitted ? step.arm->take_change(known.change_mean)
              : static_cast<void>(step.arm = &learner_.nominal(design_, known.store.model));
}

void ServoParts::finish(const ServoState& shared, const ResidualState& state,
                        const ResidualLearner::State& learner, Names& warnings) {
  const ResidualState whole = with_inner(state, spare_);
  Condition& condition = InnerState(whole).whole().condition;
  ++shared.clock.updates;
  shared.clock.time += design_.plant.period;
  if (const Stop stop = condition.stopped(pose_.size())) {
    // What a swinging loop or a lying sensor taught under the alarm is no load to hold up.
    if (state.status.alarm.raised != 0 && stop.cause != StopCause::kOverload && learner.change)
      std::ranges::copy(learner.change->settled.all, learner.change->present.all.begin());
    state.status.alarm.raised = state.status.left_promise = InnerState(whole).whole().is_easing = 0;
    if (std::exchange(condition.told_of_stop, 1.0) == 0)
      warnings.push_back(stop_reason(stop, design_.plant));
    return;
  }
  if (InnerState::Whole& own = InnerState(whole).whole();
      own.rings > 0 && std::exchange(own.told_of_rings, 1.0) == 0) {
    warnings.emplace_back(set_points_
                              ? "the arm swung under the outer feedback, as it does when the bus "
                                "has become slower; it has none, and a wider promise, until a reset"
                              : "the loop rang at the gains that its measurement allowed, as it "
                                "does with backlash; the "
                                "gains are softer and the promise wider until a reset");
  }
  if (condition.is_at(Limit::kRange) && std::exchange(condition.told_of_range, 1.0) == 0)
    warnings.push_back(limit_reason(condition, design_));
  if (ToolKeeper::Whole& tool = InnerState(whole).whole().tool;
      tool.is_out_of_reach() && std::exchange(tool.told_of_reach, 1.0) == 0)
    warnings.push_back(reach_reason(tool));
  learner_.finish(design_, shared.clock, whole, learner, warnings);
}

}  // namespace surestep
