#include "core/control/servo_parts.h"

#include <algorithm>

#include "core/control/inner_state.h"
#include "core/learning/streams.h"

namespace surestep {

// What every part of one update works on.
struct ServoParts::Step {
  const ServoState& shared;
  const ResidualState& state;
  const ResidualServo::Knowledge& knowledge;
  ArmMotion seen;
  bool fresh;  // this is the first update of a phase, or the first after a fault
  ArmModel* arm = nullptr;
  bool fitted = false;  // `arm` has a fit
};

ServoParts::ServoParts(ServoDesign design, const std::optional<Fit>& saved_fit)
    : design_(std::move(design)),
      learner_(design_, saved_fit),
      measurer_(design_.plant),
      reference_(design_),
      predictor_(design_.plant),
      rotors_(design_.plant),
      law_(design_),
      promise_(design_),
      drive_(design_.plant),
      pose_(design_.plant.joints.size()),
      weight_(pose_),
      zeros_(pose_),
      spare_(InnerState::size(pose_.size())) {}

ConstSpan ServoParts::update(const ServoState& shared, const ResidualState& state,
                             const ResidualServo::Knowledge& knowledge, ConstSpan measured,
                             const Asked& asked) {
  const size_t count = state.joints.size();
  const ResidualState whole = with_inner(state, spare_);
  Step step{shared,
            whole,
            knowledge,
            {measured.first(count), measured.last(count)},
            shared.clock.started == 0};
  const Readout& readout = shared.readout;
  readout.capped = readout.saturated = readout.fault = readout.bound = 0;
  choose_model(step);
  bool sound = measure(step);
  if (sound) {
    move_reference(step, asked);
    sound = predict(step);
  }
  if (sound) {
    Watch::check_promise(state, step.seen, state.acting_in(0), state);
    step.fitted ? run_with_promise(step) : run_without_promise(step);
    report(step);
    sound = is_usable(readout.demand);
  }
  shared.clock.started = sound ? 1 : 0;
  if (!sound) hold(step);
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

bool ServoParts::measure(const Step& step) {
  const RunClock& clock = step.shared.clock;
  const ResidualState& state = step.state;
  if (!is_usable(clock.time) || !is_usable(clock.seed) || !is_usable(clock.updates) ||
      !measurer_.is_plausible(state, step.seen, step.fresh))
    return false;
  if (step.fresh) {
    measurer_.start(state, step.seen);
    for (size_t j = 0; step.fitted && j < state.joints.size(); ++j)
      state.joints[j].noise.start(learner_.fitted_noise(j));
  } else {
    measurer_.take(state, step.seen, step.arm->nominal(), state.acting_in(0), state);
    rotors_.observe(state, measurer_.accelerations(), state);
  }
  return true;
}

void ServoParts::move_reference(const Step& step, const Asked& asked) {
  const ResidualState& state = step.state;
  if (!reference_.move({step.shared, state}, design_, step.seen, asked, step.fresh))
    step.shared.readout.fault = 1;
  if (!step.fresh) return;
  CommandQueue(state).coast(step.seen, design_.plant.period);
  law_.start(state);
  for (JointMemory& joint : state.joints) joint.expected = 0;
  state.status.promising = state.status.left_promise = 0;
  std::ranges::fill(state.inner, 0.0);
}

// False if not even the nominal model has an inertia there.
bool ServoParts::predict(Step& step) {
  const ResidualState& state = step.state;
  const auto [positions, velocities] = predictor_.guess(step.seen, state);
  if (step.fitted &&
      !predictor_.place_lazily(*step.arm, InnerState(state).inertia_place(), state, step.fresh)) {
    step.fitted = false;
    state.status.inertia_doubt = 1;
    step.arm = &learner_.nominal(design_, step.knowledge.store.model);
  }
  if (!step.fitted && !step.arm->place(positions, velocities, rotors_.extra_inertia(state)))
    return false;
  predictor_.take_damping(*step.arm);
  promise_.advance(state, reference_.motions(), predictor_);
  CommandQueue(state).move_up(reference_.motions());
  predictor_.predict(state, step.seen, state);
  return true;
}

void ServoParts::run_with_promise(const Step& step) {
  const ResidualState& state = step.state;
  const ConstSpan change_covariance = step.knowledge.change_covariance;
  promise_.check_inertia(state, *step.arm, change_covariance);
  step.shared.readout.capped = promise_.prepare(state, *step.arm, predictor_, change_covariance);
  law_.run_learned(state, predictor_, state, *step.arm, promise_.directions());
  send(step);
  promise_.promise(state, *step.arm, predictor_, step.fresh);
  if (CommandQueue(state).delay() == 0)
    Watch::check_promise(state, step.seen, state.acting_in(0), state);
}

void ServoParts::run_without_promise(const Step& step) {
  const ResidualState& state = step.state;
  state.status.promising = InnerState(state).held().is_valid = 0;
  if (learns(design_.method)) rotors_.adapt(state, *step.arm, predictor_.errors(), state);
  design_.method == Method::kPid ? law_.run_pid(state, step.seen, state)
                                 : law_.run_nominal(state, predictor_, state, *step.arm);
  send(step);
}

void ServoParts::send(const Step& step) {
  drive_.send({step.shared.readout, step.state}, law_.forces(), predictor_.motion().velocities,
              law_.accelerations(), step.arm->inverse_inertia());
}

void ServoParts::report(const Step& step) const {
  const Readout& readout = step.shared.readout;
  const size_t count = step.state.joints.size();
  const ConstSpan errors = law_.errors();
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
void ServoParts::hold(const Step& step) {
  const ResidualState& state = step.state;
  for (size_t j = 0; j < pose_.size(); ++j) {
    JointMemory& memory = state.joints[j];
    pose_[j] = state.status.has_measured != 0 && is_usable(memory.position) ? memory.position
               : is_usable(step.seen.positions[j])                          ? step.seen.positions[j]
                                                   : step.arm->nominal().links[j].zero;
    // Whatever spoiled this update must not spoil the next.
    if (!is_usable(doubles_of(memory))) memory = {};
    memory.position = pose_[j];
  }
  step.arm->place(pose_, zeros_, {});
  step.arm->write_forces(zeros_, zeros_, zeros_, weight_);
  drive_.send_blindly({step.shared.readout, state}, weight_);
  state.status.promising = 0;
  step.shared.readout.fault = 1;
  step.shared.readout.gain = 0;
}

void ServoParts::finish(const ServoState& shared, const ResidualState& state,
                        const ResidualLearner::State& learner, Names& warnings) {
  ++shared.clock.updates;
  shared.clock.time += design_.plant.period;
  learner_.finish(design_, shared.clock, with_inner(state, spare_), learner, warnings);
}

}  // namespace surestep
