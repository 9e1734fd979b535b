#include "core/control/servo_parts.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {
namespace {

// The laws between which the drive fades. Under an alarm, each window's new belief is another.
enum Law { kBlind, kStopped, kPromising, kUnpromising, kNominal, kAlarmed };
// A stop has to be rid of the last force quickly.
constexpr double kFadingTime = 0.03, kStopFadingTime = 0.015;
constexpr double kLongestGap = 0.1;  // between updates, after which the reference starts again

}  // namespace

// What every part of one update works on.
struct ServoParts::Step {
  const ServoState& shared;
  const ResidualState& state;
  const ResidualServo::Knowledge& knowledge;
  InnerState inner;
  double elapsed;
  bool fresh;  // this is the first update of a phase, or the first after a fault
  bool has_velocities;
  ArmMotion seen = {};
  std::span<const Motion> references = {};
  ArmModel* arm = nullptr;
  bool fitted = false;  // `arm` has a fit

  Condition& condition() const { return inner.whole().condition; }
  bool is_stopped() const { return condition().stop >= 1; }
  void stop(const Stop& found) const {
    if (!found || is_stopped()) return;
    condition() = {
        static_cast<double>(found.cause), static_cast<double>(found.joint), 0, 0, 1, 0, 0};
    state.status.promising = 0;
    for (Command& command : state.commands) command.promise = kNoPromise;
  }
  ForceDrive::State drive() const {
    return {inner.whole().drive, inner.drives(), state, shared.readout};
  }
};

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
      spare_(InnerState::size(pose_.size())) {}

ConstSpan ServoParts::update(const ServoState& shared, const ResidualState& state,
                             const ResidualServo::Knowledge& knowledge, const Reading& reading,
                             const Asked& asked) {
  const ResidualState whole = with_inner(state, spare_);
  const bool fresh =
      shared.clock.started == 0 || reading.elapsed > design_.plant.period + kLongestGap;
  Step step{shared,
            whole,
            knowledge,
            whole,
            fresh ? design_.plant.period : reading.elapsed,
            fresh,
            !reading.raw.velocities.empty()};
  const Readout& readout = shared.readout;
  readout.capped = readout.saturated = readout.fault = readout.bound = 0;
  choose_model(step);
  bool sound = measure(step, reading, asked);
  if (sound) {
    move_reference(step, asked);
    sound = predict(step);
  }
  if (sound && step.is_stopped()) {
    run_stop(step);
  } else if (sound) {
    watch_promise(step);
    step.fitted ? run_with_promise(step) : run_without_promise(step);
    watch_loop(step);
  }
  sound = sound && is_usable(readout.demand);
  sound ? report(step) : hold(step, reading.raw.positions);
  shared.clock.started = sound ? 1 : 0;
  return drive_.inputs();
}

void ServoParts::choose_model(Step& step) {
  const RunClock& clock = step.shared.clock;
  const ResidualServo::Knowledge& known = step.knowledge;
  if (clock.phase() == Phase::kTrack && learns(design_.method)) {
    step.arm = learner_.fitted(design_, known.store, known.kept, known.fit_stamp);
    if (step.arm == nullptr) clock.enter(Phase::kFailed);
  }
  step.fitted = step.arm != nullptr;
  step.fitted ? step.arm->take_change(known.change_mean)
              : static_cast<void>(step.arm = &learner_.nominal(design_, known.store.model));
}

bool ServoParts::measure(Step& step, const Reading& reading, const Asked& asked) {
  const RunClock& clock = step.shared.clock;
  const ResidualState& state = step.state;
  if (!is_usable(clock.time) || !is_usable(clock.seed) || !is_usable(clock.updates)) return false;
  const SensorCheck::Finding found =
      sensors_.read({state, step.inner.whole().sensors, step.inner.sensors()}, reading.raw,
                    asked.positions, reading.elapsed);
  step.stop(found.stop);
  if (!found.is_usable) return false;
  step.seen = sensors_.seen();
  if (step.fresh) {
    measurer_.start(state, step.seen);
    for (size_t j = 0; step.fitted && j < state.joints.size(); ++j)
      state.joints[j].noise.start(learner_.fitted_noise(j));
    return true;
  }
  measurer_.take(state, step.seen, step.arm->nominal(), state.acting_in(0), state, step.elapsed);
  rotors_.observe(state, measurer_.accelerations(), state);
  if (const double lateness = step.elapsed - design_.plant.period; lateness != 0) {
    clock.time += lateness;
    CommandQueue(state).make_late(lateness, design_.plant.period);
  }
  return true;
}

void ServoParts::move_reference(Step& step, const Asked& asked) {
  const ResidualState& state = step.state;
  InnerState::Whole& whole = step.inner.whole();
  if (step.is_stopped()) {
    constexpr double kSilence = 0.02;  // seconds
    const bool has_frozen = step.condition().stopped(pose_.size()).cause == StopCause::kFrozen;
    const bool starts = std::exchange(whole.is_braking, 1.0) == 0 || step.fresh;
    stop_.move({step.inner.references(), state}, step.seen, step.elapsed, starts, [&](size_t j) {
      const SensorCheck::Memory& sensor = step.inner.sensors()[j];
      return sensors_.is_stale(sensor) || (has_frozen && sensor.still_time > kSilence);
    });
    step.references = stop_.motions();
  } else {
    if (!reference_.move({step.shared.clock, step.shared.blend, state, step.inner.references(),
                          step.condition()},
                         design_, {step.seen, state.newest(), step.elapsed, step.fresh}, asked))
      step.shared.readout.fault = 1;
    step.references = reference_.motions();
  }
  if (!step.fresh) return;
  CommandQueue(state).coast(step.seen, design_.plant.period);
  law_.start(state);
  for (JointMemory& joint : state.joints) joint.expected = 0;
  state.status.promising = state.status.left_promise = 0;
  whole.judging_steps_left = step.inner.held().is_valid = 0;
}

// False if not even the nominal model has an inertia there.
bool ServoParts::predict(Step& step) {
  const ResidualState& state = step.state;
  const auto [positions, velocities] = predictor_.guess(step.seen, state);
  if (step.fitted &&
      !predictor_.place_lazily(*step.arm, step.inner.inertia_place(), state, step.fresh)) {
    step.fitted = false;
    state.status.inertia_doubt = 1;
    step.arm = &learner_.nominal(design_, step.knowledge.store.model);
  }
  if (!step.fitted && !step.arm->place(positions, velocities, rotors_.extra_inertia(state)))
    return false;
  if (step.inner.whole().drive.has_sent == 0) {
    step.arm->write_forces(zeros_, zeros_, zeros_, weight_);
    drive_.take_over(step.drive(), positions, weight_);
  }
  predictor_.take_damping(*step.arm);
  promise_.advance(state, step.references, predictor_);
  CommandQueue(state).move_up(step.references);
  predictor_.predict(state, step.seen, state);
  if (step.elapsed > 1.5 * design_.plant.period) promise_.cover_gap(state, step.seen, predictor_);
  return true;
}

// A rate limit that has fallen behind is a lag. An alarm's firm gains would ring behind it, and so
// would any behind a long one. Returns the highest gain that is safe.
double ServoParts::ease(const Step& step) const {
  constexpr double kRateTimesLag = 0.5, kRinging = 1.5;
  InnerState::Whole& whole = step.inner.whole();
  const bool is_behind = whole.drive.backlog * design_.tuning.gain_max > kRateTimesLag;
  const bool rings = whole.drive.backlog * design_.tuning.bandwidth > kRinging;
  whole.is_easing =
      is_behind && (whole.is_easing != 0 || rings || step.state.status.alarm.raised != 0) ? 1 : 0;
  return whole.is_easing != 0 ? kRateTimesLag / whole.drive.backlog : kInfinity;
}

void ServoParts::run_with_promise(const Step& step) {
  const ResidualState& state = step.state;
  const ConstSpan change_covariance = step.knowledge.change_covariance;
  // A higher gain is no answer to a force that was held back for its rate.
  for (Command& command : state.newest()) command.shortfall *= step.inner.whole().drive.was_clipped;
  const double fastest_rate = ease(step);
  promise_.check_inertia(state, *step.arm, change_covariance);
  step.shared.readout.capped = promise_.prepare(state, *step.arm, predictor_, change_covariance);
  law_.run_learned(state, predictor_, state, *step.arm, promise_.directions(), fastest_rate);
  const AlarmState& alarm = state.status.alarm;
  send(step, alarm.raised != 0             ? double{kAlarmed} + alarm.calm
             : state.status.promising != 0 ? double{kPromising}
                                           : double{kUnpromising});
  promise_.promise(
      state, *step.arm, predictor_,
      {step.fresh, step.has_velocities ? 0 : SensorCheck::kEstimateLag, sensors_.slips()});
  if (CommandQueue(state).delay() == 0) watch_promise(step);
}

void ServoParts::run_without_promise(const Step& step) {
  const ResidualState& state = step.state;
  state.status.promising = step.inner.held().is_valid = 0;
  if (learns(design_.method)) rotors_.adapt(state, *step.arm, predictor_.errors(), state);
  design_.method == Method::kPid ? law_.run_pid(state, step.seen, state)
                                 : law_.run_nominal(state, predictor_, state, *step.arm);
  send(step, kNominal);
}

void ServoParts::run_stop(const Step& step) {
  stop_.find_forces({step.inner.references(), step.state}, *step.arm);
  drive_.send(step.drive(), {step.seen.positions, stop_.forces(), kStopped, kStopFadingTime},
              step.seen.velocities, stop_.accelerations(), step.arm->inverse_inertia());
  for (Command& command : step.state.newest())
    command.gain = command.model_bound = command.stiction_bound = 0;
}

void ServoParts::send(const Step& step, double law) {
  const auto [positions, velocities] = predictor_.motion();
  drive_.send(step.drive(),
              {positions, law_.forces(), law, kFadingTime, Watch::is_wary(step.inner.watches())},
              velocities, law_.accelerations(), step.arm->inverse_inertia());
}

void ServoParts::watch_promise(const Step& step) const {
  ResidualStatus& status = step.state.status;
  if (status.alarm.raised == 0 &&
      Watch::has_left_promise(step.seen, step.state.acting_in(0), step.state))
    status.left_promise = 1;
}

void ServoParts::watch_loop(const Step& step) const {
  step.stop(watch_.check_loop(
      step.inner.watches(),
      {step.seen.velocities, step.fresh ? ConstSpan() : measurer_.surprises(), law_, drive_,
       *step.arm, step.fitted, step.state.newest(), step.inner.sensors(), step.state}));
}

void ServoParts::report(const Step& step) const {
  const Readout& readout = step.shared.readout;
  const size_t count = step.state.joints.size();
  const ConstSpan errors = step.is_stopped() ? predictor_.errors() : law_.errors();
  const double lambda = design_.tuning.bandwidth;
  double gains = 0, bounds = 0, sliding = 0;
  for (size_t j = 0; j < count; ++j) {
    const Command& acting = step.state.acting_in(0)[j];
    if (CommandQueue(step.state).delay() == 0) step.state.joints[j].expected = acting.acceleration;
    readout.reference[j] = acting.reference.position;
    gains += step.state.newest()[j].gain;
    bounds += square(acting.model_bound + acting.stiction_bound);
    sliding += square(errors[j] + errors[count + j] / lambda);
  }
  readout.gain = gains / static_cast<double>(count);
  readout.bound = step.fitted ? std::sqrt(bounds) / lambda : 0;
  readout.compensated_error = std::sqrt(sliding);
}

// The model's gravity force where the arm was last seen. It starts afresh from the first
// measurement that makes sense.
void ServoParts::hold(const Step& step, ConstSpan raw_positions) {
  const ResidualState& state = step.state;
  for (size_t j = 0; j < pose_.size(); ++j) {
    JointMemory& memory = state.joints[j];
    pose_[j] = state.status.has_measured != 0 && is_usable(memory.position) ? memory.position
               : is_usable(raw_positions[j])                                ? raw_positions[j]
                                             : step.arm->nominal().links[j].zero;
    // Whatever spoiled this update must not spoil the next.
    if (!is_usable(doubles_of(memory))) memory = {};
    memory.position = pose_[j];
  }
  for (double& value : state.inner) value = is_usable(value) ? value : 0;
  step.arm->place(pose_, zeros_, {});
  step.arm->write_forces(zeros_, zeros_, zeros_, weight_);
  if (step.inner.whole().drive.has_sent == 0) drive_.take_over(step.drive(), pose_, weight_);
  drive_.send_blindly(step.drive(), {pose_, weight_, kBlind, kStopFadingTime});
  state.status.promising = 0;
  step.shared.readout.fault = 1;
  step.shared.readout.gain = 0;
}

void ServoParts::finish(const ServoState& shared, const ResidualState& state,
                        const ResidualLearner::State& learner, Names& warnings) {
  const ResidualState whole = with_inner(state, spare_);
  Condition& condition = InnerState(whole).whole().condition;
  ++shared.clock.updates;
  shared.clock.time += design_.plant.period;
  if (const Stop stop = condition.stopped(pose_.size())) {
    state.status.alarm.raised = state.status.left_promise = InnerState(whole).whole().is_easing = 0;
    if (std::exchange(condition.told_of_stop, 1.0) == 0)
      warnings.push_back(stop_reason(stop, design_.plant));
    return;
  }
  if (condition.is_at(Limit::kRange) && std::exchange(condition.told_of_range, 1.0) == 0)
    warnings.push_back(limit_reason(condition, design_));
  learner_.finish(design_, shared.clock, whole, learner, warnings);
}

}  // namespace surestep
