// The order in which an update goes through the parts, where joints are sent forces.
#include <algorithm>

#include "core/control/tuning/loop_probe.h"
#include "core/control/update/servo_step.h"
#include "core/learning/model/sticking.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

// A stop has to be rid of the last force quickly.
constexpr double kFadingTime = 0.03, kStopFadingTime = 0.015;

}  // namespace

bool ServoParts::update_forces(Step& step, const Reading& reading, const Asked& asked) {
  bool sound = measure(step, reading, asked);
  if (sound) {
    move_reference(step, asked);
    sound = predict(step);
  }
  if (sound && step.is_stopped()) {
    run_stop(step);
  } else if (sound) {
    watch_promise(step);
    step.fitted ? run_fitted(step) : run_unfitted(step);
    Predictor::remember_sent({step.inner.estimates(), step.state, step.state}, *step.loop);
    if (step.may_stop) watch_loop(step);
  }
  sound = sound && is_usable(step.shared.readout.demand);
  sound ? report(step) : hold(step, reading.raw.positions);
  return sound;
}

bool ServoParts::measure(Step& step, const Reading& reading, const Asked& asked) {
  const RunClock& clock = step.shared.clock;
  const ResidualState& state = step.state;
  if (!is_usable(clock.time) || !is_usable(clock.seed) || !is_usable(clock.updates)) return false;
  const SensorCheck::Finding found =
      sensors_.read({state, step.inner.whole().sensors, step.inner.sensors()}, reading.raw,
                    asked.positions, reading.elapsed);
  step.stop(found.stop);
  step.is_lost = found.is_lost;
  if (!found.is_usable) return false;
  step.seen = sensors_.seen();
  // An estimate starts from rest, and after a gap it is the mean over that.
  constexpr double kSettlingLags = 4;
  double& settling = step.inner.whole().settling_time;
  settling = !step.has_velocities && (step.fresh || step.elapsed > 2.5 * design_.plant.period)
                 ? kSettlingLags * (design_.plant.period + SensorCheck::kEstimateLag)
                 : std::max(settling - step.elapsed, 0.0);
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
    const StopCause cause = step.condition().stopped(pose_.size()).cause;
    const bool has_frozen = cause == StopCause::kFrozen,
               starts = whole.stop.time == 0 || step.fresh;
    stop_.pace(whole.stop, cause, step.seen.velocities, step.elapsed);
    stop_.move({step.inner.references(), state}, step.seen, step.elapsed, starts, [&](size_t j) {
      const SensorCheck::Memory& sensor = step.inner.sensors()[j];
      return sensors_.is_stale(sensor) || (has_frozen && sensor.still_time > kSilence);
    });
    step.references = stop_.motions();
  } else {
    if (!reference_.move({step.shared.clock, step.shared.blend, state, step.inner.references(),
                          step.condition()},
                         design_,
                         with_offsets(step, {step.seen, state.newest(), step.elapsed, step.fresh,
                                             step.fitted && !step.tuning->is_on_time}),
                         asked))
      step.shared.readout.fault = 1;
    step.references = reference_.motions();
  }
  if (step.follows_gap(design_.plant.period))
    CommandQueue(state).lead_up_to(step.references, design_.plant.period);
  if (!step.fresh) return;
  CommandQueue(state).coast(step.seen, design_.plant.period);
  for (JointMemory& joint : state.joints) joint.expected = joint.integral = 0;
  state.status.promising = state.status.left_promise = 0;
  whole.judging_steps_left = step.inner.held().is_valid = 0;
}

// False if not even the nominal model has an inertia there. A stop predicts nothing.
bool ServoParts::predict(Step& step) {
  const ResidualState& state = step.state;
  CommandQueue(state).move_up(step.references);
  predictor_.predict({step.inner.estimates(), state, state}, *step.loop, step.seen, step.elapsed,
                     step.fresh || step.is_stopped());
  if (step.fitted &&
      !predictor_.place_lazily(*step.arm, step.inner.inertia_place(), state, step.fresh)) {
    step.fitted = false;
    state.status.inertia_doubt = 1;
    step.arm = &learner_.nominal(design_, step.knowledge.store.model);
    choose_loop(step);
  }
  const auto [positions, velocities] = predictor_.motion();
  if (!step.fitted && !step.arm->place(positions, velocities, rotors_.extra_inertia(state)))
    return false;
  take_over(step);
  predictor_.take_damping(*step.arm);
  return true;
}

// Behind a limit on the force's rate, it matters that a moving arm has been driven against
// friction.
void ServoParts::take_over(const Step& step) {
  if (step.inner.whole().drive.has_sent != 0) return;
  const ConstSpan velocities = step.fitted ? step.seen.velocities : zeros_;
  for (size_t j = 0; j < pose_.size(); ++j)
    pose_[j] = moving_direction(step.arm->nominal().links[j], velocities[j]);
  step.arm->write_forces(velocities, zeros_, pose_, weight_);
  drive_.take_over(step.drive(), predictor_.motion().positions, weight_);
  for (size_t j = 0; j < pose_.size(); ++j) step.state.newest()[j].force = weight_[j];
}

// The newest command has the new reference. Its other fields are the last update's, until the
// choice of gains, the drive and the bound write them.
void ServoParts::run_fitted(const Step& step) {
  const ResidualState& state = step.state;
  const InnerState& inner = step.inner;
  InnerState::Whole& whole = inner.whole();
  const ControlLaw::State law{inner.laws(), state, state};
  const ControlLaw::Moment acting{*step.loop,
                                  predictor_,
                                  *step.arm,
                                  whole.drive.was_limited != 0,
                                  whole.touch.gives_way(),
                                  step.has_cycle() ? cycle_.shifts() : std::span<const Motion>()};
  const ForceBound::State bound{state, inner.bounds(), whole.inertia_round, inner.held()};
  const ForceBound::Moment bounding{
      *step.tuning, *step.loop, predictor_, *step.arm, step.knowledge.change_covariance,
      inner.laws()};
  const ForcePromise::State tubes{state, inner.promises(), inner.bounds()};
  const ForcePromise::Moment promising{*step.tuning, *step.loop, predictor_, *step.arm,
                                       step.has_velocities ? 0 : SensorCheck::kEstimateLag};
  const auto present_mode = [&] {
    return step.mode(whole.settling_time == 0 && state.status.inertia_doubt == 0 &&
                     step.arm->is_possible());
  };

  if (step.follows_gap(design_.plant.period)) promise_.cover_gap(tubes, promising);
  promise_.advance(tubes, promising);
  const bool starts_promising = state.status.promising == 0 && present_mode() == Mode::kPromising;
  const bool is_learner_busy = whole.judging_steps_left > 0 ||
                               as_count(state.status.window_step) >= learner_.shape().steps();
  bound_.check_inertia(bound, bounding, starts_promising, is_learner_busy);
  const Mode mode = present_mode();  // which that check may have changed
  if (mode != Mode::kPromising) state.status.promising = 0;
  law_.turn_friction(law, acting, step.fresh);
  bound_.prepare(bound, bounding);
  std::ranges::transform(inner.supervisor().joints, cuts_.begin(), &Supervisor::Memory::gain_cut);
  step.shared.readout.capped =
      promise_.choose_gains(tubes, promising, cuts_, whole.touch.is_touching());
  law_.run_fitted(law, acting, demand_);
  send(step, mode);
  bound_.bound_model(bound, bounding, law_.directions());
  if (touch_.is_needed(whole.touch)) feel_forces(step);
  if (mode != Mode::kPromising) return;
  promise_.take_shortfalls(tubes, bound_.yielding(), drive_.surpluses(), law_.withheld(),
                           whole.touch.is_touching() ? touches_ : zeros_);
  promise_.promise(tubes, promising, step.fresh);
  state.status.promising = 1;
  for (size_t j = 0; j < pose_.size(); ++j) {
    double& promise = state.newest()[j].promise;
    if (promise >= 0)
      promise += sensors_.slips()[j];
    else
      state.status.promising = 0;  // so that a tube which is not finite starts again
  }
  // Without a delay, the promise for this instant has only now been made.
  if (CommandQueue(state).delay() == 0) watch_promise(step);
}

void ServoParts::run_unfitted(const Step& step) {
  const ResidualState& state = step.state;
  state.status.promising = step.inner.held().is_valid = 0;
  for (size_t j = 0; j < pose_.size(); ++j) {
    Command& command = state.newest()[j];
    command.model_bound = command.stiction_bound = 0;
    command.gain = step.loop->joints[j].gain_max;
  }
  if (learns(design_.method)) {
    const RunClock& clock = step.shared.clock;
    const ControlLaw::State law{step.inner.laws(), state, state};
    const ControlLaw::Moment acting{*step.loop, predictor_, *step.arm,
                                    step.inner.whole().drive.was_limited != 0};
    rotors_.adapt(state, *step.arm, predictor_.errors(), state);
    law_.turn_friction(law, acting, step.fresh);
    law_.run_unfitted(law, acting,
                      clock.phase() == Phase::kExcite
                          ? learner_.probe().play(clock.time, step.arm->inertia())
                          : ConstSpan(),
                      demand_);
  } else {
    baselines_.run({state, state}, step.seen, predictor_, *step.arm, rival_, demand_);
  }
  send(step, Mode::kUnfitted);
}

void ServoParts::run_stop(const Step& step) {
  stop_.find_forces({step.inner.references(), step.state}, *step.arm);
  drive_.send(step.drive(),
              {step.seen.positions, stop_.forces(), static_cast<double>(Mode::kStopped),
               kStopFadingTime, false, learns(design_.method) && !step.fitted},
              step.seen.velocities, stop_.accelerations(), step.arm->inverse_inertia());
  for (size_t j = 0; j < pose_.size(); ++j) {
    Command& command = step.state.newest()[j];
    command.gain = command.model_bound = command.stiction_bound = 0;
    step.state.joints[j].expected = step.state.acting_in(0)[j].acceleration;
  }
}

// The drive fades from one law to another. Under an alarm, each window's new belief is another law.
void ServoParts::send(const Step& step, Mode mode) {
  // Forces that are not finite must leave the drive as it is, for the hold that follows.
  if (!is_usable(demand_.forces)) {
    std::ranges::copy(demand_.forces, step.shared.readout.demand.begin());
    return;
  }
  constexpr double kModes = static_cast<double>(Mode::kPromising) + 1;
  const double law_id = static_cast<double>(mode) +
                        (mode == Mode::kAlarmed ? kModes * step.state.status.alarm.calm : 0);
  drive_.send(
      step.drive(),
      {predictor_.motion().positions, demand_.forces, law_id, kFadingTime,
       Supervisor::is_wary(step.inner.supervisor().joints), learns(design_.method) && !step.fitted,
       learns(design_.method) ? step.arm->inertia() : ConstSpan()},
      demand_.velocities, demand_.accelerations, step.arm->inverse_inertia());
  for (size_t j = 0; j < pose_.size(); ++j) {
    step.inner.laws()[j].feedback = demand_.feedback[j];
    step.inner.laws()[j].drive.cut = drive_.delayed()[j];
  }
}

void ServoParts::report(const Step& step) const {
  const Readout& readout = step.shared.readout;
  const size_t count = step.state.joints.size();
  const ConstSpan errors = step.is_stopped() ? predictor_.errors() : demand_.errors;
  const double lambda = design_.tuning.bandwidth;
  double gains = 0, bounds = 0, sliding = 0;
  for (size_t j = 0; j < count; ++j) {
    const Command& acting = step.state.acting_in(0)[j];
    readout.reference[j] = acting.reference.position;
    gains += step.state.newest()[j].gain;
    bounds += square(acting.model_bound + acting.stiction_bound);
    sliding += square(errors[j] + errors[count + j] / lambda);
  }
  readout.gain = gains / static_cast<double>(count);
  readout.bound = step.fitted ? std::sqrt(bounds) / lambda : 0;
  readout.compensated_error = std::sqrt(sliding);
}

// A lost reading is bridged by the last force, as the observer takes it. Then comes the model's
// gravity force where the arm was last seen. The reference stays where it was.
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
  const bool has_reference = step.inner.whole().drive.has_sent != 0;
  const bool bridges = has_reference && is_bridged(step);
  drive_.send_blindly(
      step.drive(),
      {pose_, bridges ? ConstSpan() : weight_, static_cast<double>(Mode::kBlind), kStopFadingTime},
      step.arm->inverse_inertia());
  for (size_t j = 0; !has_reference && j < pose_.size(); ++j)
    state.acting_in(0)[j].reference = {step.shared.readout.reference[j] = pose_[j]};
  // A window knows only one force for the whole of a gap.
  if (step.elapsed > 2.5 * design_.plant.period) state.status.window_step = 0;
  if (!step.is_lost) state.status.promising = 0;
  step.shared.readout.fault = 1;
  step.shared.readout.gain = 0;
}

}  // namespace surestep
