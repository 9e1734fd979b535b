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
      unfitted_(design_),
      law_(design_),
      baselines_(design_),
      demand_(design_.plant.joints.size()),
      bound_(design_),
      promise_(design_),
      drive_(design_),
      supervisor_(design_),
      stop_(design_),
      tool_(design_.task.tool_chain ? std::optional<ToolKeeper>(design_) : std::nullopt),
      touch_(design_, tool_ ? tool_->reach() : 0),
      cycle_(design_),
      touches_(design_.plant.joints.size()),
      covariance_(touches_.size() * touches_.size()),
      pose_(design_.plant.joints.size()),
      weight_(pose_),
      zeros_(pose_),
      cuts_(pose_),
      spare_(InnerState::size(pose_.size())),
      rival_(rival_values(design_)) {
  if (design_.sends_set_points()) set_points_.emplace(design_);
}

ConstSpan ServoParts::update(const ServoState& shared, const ResidualState& state,
                             const ResidualServo::Knowledge& knowledge, const Reading& reading,
                             const Asked& asked) {
  const ResidualState whole = with_inner(state, spare_);
  // A lost reading counts as a lost packet, so that the reference and the learning go on.
  double& lost_time = InnerState(whole).whole().lost_time;
  const double period = design_.plant.period, elapsed = lost_time + reading.elapsed;
  const bool fresh = (shared.clock.started == 0 && !(lost_time > 0)) || lost_time < 0 ||
                     !(elapsed <= period + std::max(kLongestGap, 2.5 * period));
  Step step{shared, whole, knowledge, whole, fresh ? period : elapsed, fresh,
            !reading.raw.velocities.empty(),
            // A baseline is not to lose by a watch that it would not have.
            design_.method != Method::kTuned || !design_.is_simulated};
  const Readout& readout = shared.readout;
  readout.capped = readout.saturated = readout.fault = readout.bound = 0;
  choose_model(step);
  Touch::Whole& touch = step.inner.whole().touch;
  if (asked.payload != nullptr) Touch::declare(touch, *asked.payload, *design_.plant.nominal);
  if (fresh) Touch::forget(step.inner.touch());
  touch.was_outrun = touch.bound = 0;
  const Asked aimed = tool_ ? aim_tool(step, reading, asked) : asked;
  const bool sound =
      set_points_ ? update_set_points(step, reading, aimed) : update_forces(step, reading, aimed);
  if (set_points_) report_set_points(step, sound, aimed);
  if (tool_ && !step.fitted) Touch::suspend(step.inner.touch());
  if (tool_ && step.is_stopped()) Touch::forget(step.inner.touch());
  if (step.has_cycle()) watch_cycle(step, sound);
  if (tool_) tool_->promise(step.inner.tool(), whole, step.elapsed);
  lost_time = is_bridged(step) ? elapsed : 0;
  shared.clock.started = sound ? 1 : 0;
  return command();
}

bool ServoParts::is_bridged(const Step& step) const {
  return step.is_lost && !step.fresh &&
         step.elapsed < sensors_.longest_bridge() + design_.plant.period / 2;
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
  choose_loop(step);
  step.fitted ? step.arm->take_change(known.change_mean)
              : static_cast<void>(step.arm = &learner_.nominal(design_, known.store.model));
}

void ServoParts::choose_loop(Step& step) const {
  step.tuning = step.fitted ? &learner_.loop_tuning() : &unfitted_;
  // A fit brings levels of its own.
  if (Supervisor::Whole& own = step.inner.whole().supervisor; step.fitted && own.has_fit == 0) {
    own = {};
    own.level = own.first_level = static_cast<double>(step.tuning->first_level);
    own.has_fit = 1;
  }
  const std::vector<ArmLoop>& levels = step.tuning->levels;
  step.loop =
      &levels[std::min<size_t>(as_count(step.inner.whole().supervisor.level), levels.size() - 1)];
}

void ServoParts::finish(const ServoState& shared, const ResidualState& state,
                        const ResidualLearner::State& learner, Names& warnings) {
  const ResidualState whole = with_inner(state, spare_);
  Condition& condition = InnerState(whole).whole().condition;
  if (!learner.cycle.empty() && shared.clock.phase() == Phase::kTrack && condition.stop == 0)
    learn_from_cycle(shared, whole, learner.cycle, warnings);
  ++shared.clock.updates;
  shared.clock.time += design_.plant.period;
  if (const Stop stop = condition.stopped(pose_.size())) {
    // What a swinging loop or a lying sensor taught under the alarm is no load to hold up.
    if (stop.cause != StopCause::kOverload && learner.change &&
        ChangeWatch::is_unsettled(state.status.alarm, *learner.change))
      std::ranges::copy(learner.change->settled.all, learner.change->present.all.begin());
    state.status.alarm.raised = state.status.left_promise = 0;
    if (std::exchange(condition.told_of_stop, 1.0) == 0)
      warnings.push_back(stop_reason(stop, design_.plant));
    return;
  }
  Supervisor::Whole& supervisor = InnerState(whole).whole().supervisor;
  const Phase phase = shared.clock.phase();
  Touch::Whole& touch = InnerState(whole).whole().touch;
  if (design_.task.contact_force && touch.told_of_bound == 0) {
    std::string warning = resolution_warning(touch, design_.task);
    touch.told_of_bound = warning.empty() ? 0 : 1;
    if (!warning.empty()) warnings.push_back(std::move(warning));
  }
  if (phase == Phase::kTrack && Supervisor::has_softened(InnerState(whole).supervisor()) &&
      !touch.is_touching() && std::exchange(supervisor.has_told, 1.0) == 0) {
    warnings.emplace_back(
        "the loop rang at the gains that its measurement allowed, as it does with backlash or a "
        "slower bus; the gains are softer and the promise wider for as long as that lasts");
  }
  if (condition.is_at(Limit::kRange) && std::exchange(condition.told_of_range, 1.0) == 0)
    warnings.push_back(limit_reason(condition, design_));
  if (ToolKeeper::Whole& tool = InnerState(whole).whole().tool;
      tool.is_out_of_reach() && std::exchange(tool.told_of_reach, 1.0) == 0)
    warnings.push_back(reach_reason(tool));
  learner_.finish(design_, shared.clock, whole, learner, warnings);
}

}  // namespace surestep
