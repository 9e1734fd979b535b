// The order in which an update goes through the parts, where joints are sent forces.
#include <algorithm>

#include "core/control/tuning/loop_probe.h"
#include "core/control/update/servo_step.h"
#include "core/learning/model/sticking.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

// The laws between which the drive fades. Under an alarm, each window's new belief is another.
enum Law { kBlind, kStopped, kPromising, kUnpromising, kNominal, kAlarmed };
// A stop has to be rid of the last force quickly.
constexpr double kFadingTime = 0.03, kStopFadingTime = 0.015;
constexpr double kRateTimesLag = 0.5;  // the most that a loop bears

}  // namespace

bool ServoParts::update_forces(Step& step, const Reading& reading, const Asked& asked) {
  bool sound = measure(step, reading, asked);
  if (sound) {
    move_reference(step, asked);
    sound = (step.measured != nullptr && predict_measured(step)) || predict(step);
    step.inner.whole().is_estimating = step.measured != nullptr ? 1 : 0;
  }
  if (sound && step.is_stopped()) {
    run_stop(step);
  } else if (sound) {
    watch_promise(step);
    step.fitted ? run_with_promise(step) : run_without_promise(step);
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
    if (!reference_.move(
            {step.shared.clock, step.shared.blend, state, step.inner.references(),
             step.condition()},
            design_,
            {step.seen, state.newest(), step.elapsed, step.fresh, step.measured != nullptr}, asked))
      step.shared.readout.fault = 1;
    step.references = reference_.motions();
  }
  if (step.follows_gap(design_.plant.period))
    CommandQueue(state).lead_up_to(step.references, design_.plant.period);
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
  promise_.use(step.measured = nullptr, step.fresh);
  if (step.fitted) promise_.allow_for_gaps(step.tuning->gaps);
  const auto [positions, velocities] = predictor_.guess(step.seen, state);
  if (step.fitted && !predictor_.place_lazily(*step.arm, {positions, velocities},
                                              step.inner.inertia_place(), state, step.fresh)) {
    step.fitted = false;
    state.status.inertia_doubt = 1;
    step.arm = &learner_.nominal(design_, step.knowledge.store.model);
  }
  if (!step.fitted && !step.arm->place(positions, velocities, rotors_.extra_inertia(state)))
    return false;
  take_over(step);
  predictor_.take_damping(*step.arm);
  promise_.advance(state, step.references, predictor_);
  CommandQueue(state).move_up(step.references);
  predictor_.predict(state, step.seen, state);
  if (step.follows_gap(design_.plant.period)) promise_.cover_gap(state, step.seen, predictor_);
  return true;
}

// False where the plain predictor has to serve: in a stop, or without an inertia.
bool ServoParts::predict_measured(Step& step) {
  const ResidualState& state = step.state;
  if (step.is_stopped()) return false;
  if (!predictor_.place_lazily(*step.arm, step.seen, step.inner.inertia_place(), state, step.fresh))
    return false;
  promise_.use(step.measured, step.fresh);
  CommandQueue(state).move_up(step.references);
  const bool starts = step.fresh || step.inner.whole().is_estimating == 0;
  if (step.inner.whole().is_estimating == 0)
    std::ranges::fill(step.inner.promises(), MeasuredPromise::Memory{});
  predictor_.predict_measured(step.inner.estimates(), state, *step.measured, step.seen, state,
                              step.elapsed, starts);
  step.arm->place_near(predictor_.motion().positions, step.inner.inertia_place());
  take_over(step);
  predictor_.take_damping(*step.arm);
  if (step.follows_gap(design_.plant.period)) promise_.cover_gap(state, step.seen, predictor_);
  return true;
}

void ServoParts::take_over(const Step& step) {
  if (step.inner.whole().drive.has_sent != 0) return;
  // Behind a limit on the force's rate, it matters that a moving arm has been driven against
  // friction.
  const ConstSpan velocities = step.measured != nullptr ? step.seen.velocities : zeros_;
  for (size_t j = 0; j < pose_.size(); ++j)
    pose_[j] = moving_direction(step.arm->nominal().links[j], velocities[j]);
  step.arm->write_forces(velocities, zeros_, pose_, weight_);
  drive_.take_over(step.drive(), predictor_.motion().positions, weight_);
}

// A rate limit that has fallen behind is a lag. An alarm's firm gains would ring behind it, and so
// would any behind a long one. Returns the highest gain that is safe.
double ServoParts::ease(const Step& step) const {
  constexpr double kRinging = 1.5, kFar = 0.01;
  InnerState::Whole& whole = step.inner.whole();
  bool is_behind = false, rings = false;
  for (size_t j = 0; whole.drive.backlog > 0 && j < pose_.size(); ++j) {
    const double backlog = step.inner.drives()[j].backlog;

    const JointLoop* loop = step.measured != nullptr ? &step.measured->joints[j] : nullptr;
    is_behind |= backlog * (loop ? loop->gain_max : design_.tuning.gain_max) > kRateTimesLag;
    rings |=
        backlog * (loop ? loop->bandwidth : design_.tuning.bandwidth) > kRinging &&
        // On a measured loop each reversal of friction has a backlog, and a small error.
        (!loop || std::abs(predictor_.errors()[j]) > kFar * unit_of(step.arm->nominal().links[j]));
  }
  whole.is_easing =
      is_behind && (whole.is_easing != 0 || rings || step.state.status.alarm.raised != 0) ? 1 : 0;
  return whole.is_easing != 0 ? kRateTimesLag / whole.drive.backlog : kInfinity;
}

void ServoParts::run_with_promise(const Step& step) {
  const ResidualState& state = step.state;
  const ConstSpan change_covariance = step.knowledge.change_covariance;
  // A higher gain is no answer to a force that was held back for its rate.
  if (step.measured == nullptr) {
    for (Command& command : state.newest())
      command.shortfall *= step.inner.whole().drive.was_clipped;
  }
  const double fastest_rate = ease(step);
  promise_.check_inertia(state, *step.arm, change_covariance);
  step.shared.readout.capped = promise_.prepare(state, *step.arm, predictor_, change_covariance);
  law_.run_learned(state, predictor_, state, *step.arm, promise_.directions(), fastest_rate,
                   step.measured, state.status.alarm.raised != 0);
  const AlarmState& alarm = state.status.alarm;
  send(step, alarm.raised != 0             ? double{kAlarmed} + alarm.calm
             : state.status.promising != 0 ? double{kPromising}
                                           : double{kUnpromising});
  if (step.measured != nullptr) {
    Predictor::remember_sent(step.inner.estimates(), state, *step.measured, state);
    promise_.take_shortfalls(state, drive_.surpluses(), law_.withheld());
  }
  promise_.promise(
      state, *step.arm, predictor_,
      {step.fresh, step.has_velocities ? 0 : SensorCheck::kEstimateLag, sensors_.slips()});
  if (CommandQueue(state).delay() == 0) watch_promise(step);
}

void ServoParts::run_without_promise(const Step& step) {
  const ResidualState& state = step.state;
  state.status.promising = step.inner.held().is_valid = 0;
  if (learns(design_.method)) {
    constexpr double kSoftening = 0.6;
    rotors_.adapt(state, *step.arm, predictor_.errors(), state);
    const RunClock& clock = step.shared.clock;
    law_.run_gentle(
        state, predictor_, state, *step.arm,
        {step.inner.laws(), std::pow(kSoftening, step.inner.whole().softenings),
         kRateTimesLag / step.inner.whole().drive.backlog,
         clock.phase() == Phase::kExcite ? learner_.probe().play(clock.time, step.arm->inertia())
                                         : ConstSpan(),
         step.inner.whole().muffler});
  } else if (design_.method == Method::kPid) {
    law_.run_pid(state, step.seen, state);
  } else if (design_.method == Method::kTuned) {
    law_.run_tuned(state, step.seen, state, *step.arm, step.inner.laws(), rival_);
  } else {
    law_.run_nominal(state, predictor_, state, *step.arm);
  }
  send(step, kNominal);
}

void ServoParts::run_stop(const Step& step) {
  stop_.find_forces({step.inner.references(), step.state}, *step.arm);
  drive_.send(
      step.drive(),
      {step.seen.positions, stop_.forces(), kStopped, kStopFadingTime, false, step.is_cautious},
      step.seen.velocities, stop_.accelerations(), step.arm->inverse_inertia());
  for (Command& command : step.state.newest())
    command.gain = command.model_bound = command.stiction_bound = 0;
}

void ServoParts::send(const Step& step, double law) {
  drive_.send(step.drive(),
              {predictor_.motion().positions, law_.forces(), law, kFadingTime,
               Watch::is_wary(step.inner.watches()), step.is_cautious,
               learns(design_.method) ? step.arm->inertia() : ConstSpan()},
              law_.velocities(), law_.accelerations(), step.arm->inverse_inertia());
}

void ServoParts::watch_promise(const Step& step) const {
  ResidualStatus& status = step.state.status;
  if (status.alarm.raised == 0 && step.tuning != nullptr &&
      Watch::has_left_promise(step.seen, step.state.acting_in(0), step.state,
                              step.tuning->responses))
    status.left_promise = 1;
}

void ServoParts::watch_loop(const Step& step) const {
  const Stop found = watch_.check_loop(step.inner.watches(),
                                       {step.seen.velocities,
                                        step.fresh                 ? ConstSpan()
                                        : step.measured != nullptr ? predictor_.surprises()
                                                                   : measurer_.surprises(),
                                        law_, drive_, *step.arm, step.fitted, step.state.newest(),
                                        step.inner.sensors(), step.state});
  // Backlash that the excitation never crossed is told from an unstable loop by trying softer
  // gains.
  // A stated loop swings after a new load too, so there it takes a stop's own evidence.
  const bool is_suspect =
      found || (step.measured != nullptr && step.state.status.alarm.raised == 0);
  if (step.fitted && is_suspect && step.tuning->softer &&
      Watch::forgive_ringing(step.inner.watches(), found)) {
    ++step.inner.whole().rings;
    step.state.status.promising = 0;
    return;
  }
  step.stop(found);
  // A slow swing behind the rate limit is all as the fit expects, so the watch would let it grow.
  constexpr double kFar = 0.15, kLongBacklog = 0.02;
  for (size_t j = 0; step.measured != nullptr && step.inner.whole().drive.backlog > kLongBacklog &&
                     j < pose_.size();
       ++j) {
    if (std::abs(law_.errors()[j]) > kFar * unit_of(step.arm->nominal().links[j]))
      step.stop({StopCause::kOscillation, j});
  }
  if (!step.fitted && learns(design_.method)) watch_excitation(step);
}

// Before there is a fit, a loop that rings is given softer gains a few times before it is stopped.
void ServoParts::watch_excitation(const Step& step) const {
  constexpr double kMostSoftenings = 3, kAstray = 0.28;
  // A rough start may ring once, so the first softenings are slowly taken back.
  constexpr double kMostRecovered = 3, kRecoveryRate = 1;
  InnerState::Whole& whole = step.inner.whole();
  const double recovery = std::min(
      {kRecoveryRate * design_.plant.period, whole.softenings, kMostRecovered - whole.recovered});
  whole.recovered += recovery;
  whole.softenings -= recovery;
  if (whole.softenings < kMostSoftenings - 0.5 && Watch::forgive_ringing(step.inner.watches(), {}))
    ++whole.softenings;
  // Gains can be too soft to hold the arm, too.
  for (size_t j = 0; whole.softenings > kMostSoftenings / 2 && j < pose_.size(); ++j) {
    if (std::abs(law_.errors()[j]) > kAstray * unit_of(step.arm->nominal().links[j]))
      step.stop({StopCause::kOscillation, j});
  }
}

void ServoParts::report(const Step& step) const {
  const Readout& readout = step.shared.readout;
  const size_t count = step.state.joints.size();
  const ConstSpan errors = step.is_stopped() ? predictor_.errors() : law_.errors();
  const double lambda = design_.tuning.bandwidth;
  double gains = 0, bounds = 0, sliding = 0;
  for (size_t j = 0; j < count; ++j) {
    const Command& acting = step.state.acting_in(0)[j];
    if (CommandQueue(step.state).delay() == 0 && step.measured == nullptr)
      step.state.joints[j].expected = acting.acceleration;
    readout.reference[j] = acting.reference.position;
    gains += step.state.newest()[j].gain;
    bounds += square(acting.model_bound + acting.stiction_bound);
    sliding += square(errors[j] + errors[count + j] / lambda);
  }
  readout.gain = gains / static_cast<double>(count);
  readout.bound = step.fitted ? std::sqrt(bounds) / lambda : 0;
  readout.compensated_error = std::sqrt(sliding);
}

// The model's gravity force where the arm was last seen. The reference stays where it was.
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
  drive_.send_blindly(step.drive(), {pose_, weight_, kBlind, kStopFadingTime},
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
