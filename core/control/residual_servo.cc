// The residual servo's update, but for its reference and its laws.
#include "core/control/residual_servo.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/solve.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

std::vector<FollowerLimits> follower_limits(const ServoDesign& design) {
  // The share of the force leaves the rest for gravity, the other joints and feedback.
  constexpr double kForceShare = 0.25, kHighestAcceleration = 20;
  const NominalModel& model = *design.plant.nominal;
  const ModelScales scales(model);
  std::vector<FollowerLimits> limits;
  for (size_t j = 0; j < model.size(); ++j) {
    const Joint& joint = design.plant.joints[j];
    const double most = std::min(-joint.input_range.low, joint.input_range.high);
    const double force = kForceShare * (most > 0 ? most * std::abs(joint.gear) : scales.force[j]);
    const double damping = std::max(model.links[j].damping[0], 0.0);
    limits.push_back(
        {std::min(design.task.speed_limit[j], 2 * force / damping),
         std::min(kHighestAcceleration * unit_of(model.links[j]), force / scales.inertia[j]),
         joint.range, design.plant.period,
         static_cast<double>(design.delay_periods()) * design.plant.period,
         design.paces_jumps ? design.tuning.approach_time : 0});
  }
  return limits;
}

}  // namespace

ResidualServo::ResidualServo(ServoDesign design, const std::optional<Fit>& saved_fit)
    : design_(std::move(design)),
      learner_(design_, saved_fit),
      keeper_(design_),
      pid_law_(design_),
      delay_(design_.delay_periods()),
      limits_(follower_limits(design_)),
      references_(limits_.size()) {
  // No geared joint has more rotor inertia than its force limit could accelerate this hard.
  constexpr double kRotorAcceleration = 100;
  const NominalModel& model = *design_.plant.nominal;
  const ModelScales scales(model);
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    rotor_limits_.push_back(scales.force[j] / (kRotorAcceleration * unit_of(link)));
  }
  for (Vector* values : {&positions_, &velocities_, &accelerations_, &directions_, &forces_,
                         &extra_inertia_, &scratch_, &zeros_, &command_})
    values->resize(model.size());
  errors_.resize(2 * model.size());
  damping_rates_.resize(model.size() * model.size());
}

ConstSpan ResidualServo::update(const ServoState& shared, const ResidualState& state,
                                const Knowledge& knowledge, ConstSpan measured,
                                const Asked& asked) {
  const size_t count = command_.size();
  Step step{shared,
            state,
            knowledge,
            measured.first(count),
            measured.last(count),
            nullptr,
            false,
            shared.clock.started == 0};
  const Readout& readout = shared.readout;
  readout.capped = readout.saturated = readout.fault = readout.bound = 0;
  choose_model(step);
  bool sound = is_plausible(step);
  if (sound) {
    take_measurement(step);
    move_reference(step, asked);
    sound = place_arm(step);
  }
  if (sound) {
    move_commands_up(step);
    watch_error(step);
    check_inertia(step);
    predict(step);
    step.fitted ? run_learned_law(step) : run_nominal_law(step);
    report(step);
    sound = is_usable(readout.demand);
  }
  shared.clock.started = sound ? 1 : 0;
  if (!sound) hold(step);
  return command_;
}

void ResidualServo::choose_model(Step& step) {
  const RunClock& clock = step.shared.clock;
  const Knowledge& known = step.knowledge;
  if (clock.phase() == Phase::kTrack && learns(design_.method)) {
    step.arm = learner_.fitted(design_, known.store, known.kept, known.fit_stamp);
    if (step.arm == nullptr) clock.enter(Phase::kFailed);
  }
  step.fitted = step.arm != nullptr;
  step.fitted ? step.arm->take_change(known.change_mean)
              : static_cast<void>(step.arm = &learner_.nominal(design_, known.store.model));
}

// A joint does not leap. If it seems to, either the sensor has glitched or the arm was put
// elsewhere, and the next measurement tells which.
bool ResidualServo::is_plausible(const Step& step) const {
  constexpr double kLeap = 0.2, kViolence = 1000;  // rad, and rad/s²
  const RunClock& clock = step.shared.clock;
  if (!is_usable(step.positions) || !is_usable(step.velocities) || !is_usable(clock.time) ||
      !is_usable(clock.seed) || !is_usable(clock.updates))
    return false;
  const double period = design_.plant.period;
  for (size_t j = 0; !step.fresh && j < command_.size(); ++j) {
    const double gap =
        step.positions[j] - step.state.joints[j].position - period * step.velocities[j];
    if (!(std::abs(gap) < kLeap + kViolence * square(period))) return false;
  }
  return true;
}

void ResidualServo::take_measurement(const Step& step) {
  const double period = design_.plant.period;
  ResidualStatus& status = step.state.status;
  const WindowShape& shape = learner_.shape();
  const size_t place = std::min<size_t>(as_count(status.window_step), shape.steps() - 1);
  for (size_t j = 0; j < command_.size(); ++j) {
    JointMemory& joint = step.state.joints[j];
    const double change = step.velocities[j] - joint.velocity;
    if (!step.fresh) {
      joint.noise.add(period, step.positions[j] - joint.position - period * step.velocities[j],
                      change, period * joint.expected);
      shape.add(joint.window, step.arm->nominal().links[j], place, joint.position, joint.velocity,
                change / period, step.state.acting_in(0)[j].force);
      const double weight = std::min(0.5, period / kPowerTime);
      joint.measured_power += weight * (square(change / period) + 1e-50 - joint.measured_power);
      joint.commanded_power += weight * (square(joint.expected) + 1e-50 - joint.commanded_power);
    } else if (step.fitted) {
      joint.noise.start(learner_.fitted_noise(j));
    }

    joint.position = step.positions[j];
    joint.velocity = step.velocities[j];
  }
  status.window_step = step.fresh ? 0 : static_cast<double>(place + 1);
  status.has_measured = 1;
}

bool ResidualServo::place_arm(Step& step) {
  const size_t count = command_.size();
  const double period = design_.plant.period;
  for (size_t j = 0; j < count; ++j) {
    positions_[j] = step.positions[j];
    velocities_[j] = step.velocities[j];
    for (size_t k = 1; k <= delay_; ++k) {
      velocities_[j] += period * step.state.acting_in(k)[j].acceleration;
      positions_[j] += period * velocities_[j];
    }
    extra_inertia_[j] = step.state.joints[j].extra_inertia;
  }
  if (step.fitted && !step.arm->place(positions_, velocities_, {})) {
    step.fitted = false;
    step.state.status.inertia_doubt = 1;
    step.arm = &learner_.nominal(design_, step.knowledge.store.model);
  }
  if (!step.fitted && !step.arm->place(positions_, velocities_, extra_inertia_)) return false;
  const ConstSpan inverse = step.arm->inverse_inertia();
  for (size_t k = 0; k < count; ++k) {
    const double slope = damping_slope(step.arm->believed().links[k], velocities_[k]);
    for (size_t j = 0; j < count; ++j)
      damping_rates_[j * count + k] = inverse[j * count + k] * slope;
  }
  return true;
}

// The newest command begins as a copy of the one before.
void ResidualServo::move_commands_up(const Step& step) {
  const ResidualState& state = step.state;
  if (state.status.promising != 0) keeper_.advance(state, references_, damping_rates_);
  std::ranges::copy(state.commands.subspan(command_.size()), state.commands.begin());
  for (size_t j = 0; j < command_.size(); ++j) {
    state.newest()[j].reference = references_[j];
    state.newest()[j].promise = kNoPromise;
  }
}

// Each command under way gives the acceleration that it was made for, less the damping of the
// velocity that it did not foresee.
void ResidualServo::predict(const Step& step) {
  const size_t count = command_.size();
  const double period = design_.plant.period;
  std::ranges::copy(step.positions, positions_.begin());
  std::ranges::copy(step.velocities, velocities_.begin());
  for (size_t k = 0; k < delay_; ++k) {
    const std::span<const Command> commands = step.state.acting_in(k);
    for (size_t j = 0; j < count; ++j) scratch_[j] = velocities_[j] - commands[j].velocity;
    multiply(damping_rates_, scratch_, accelerations_);
    for (size_t j = 0; j < count; ++j) {
      const double acceleration = commands[j].acceleration - accelerations_[j];
      if (k == 0) step.state.joints[j].expected = acceleration;
      velocities_[j] += period * acceleration;
      positions_[j] += period * velocities_[j];
    }
  }
  for (size_t j = 0; j < count; ++j) {
    errors_[j] = positions_[j] - references_[j].position;
    errors_[count + j] =
        velocities_[j] - references_[j].velocity + period / 2 * references_[j].acceleration;
  }
}

// Leaving the promise shows in the measurements alone.
void ResidualServo::watch_error(const Step& step) {
  constexpr double kDeviations = 5;
  for (size_t j = 0; j < command_.size(); ++j) {
    const Command& acting = step.state.acting_in(0)[j];
    const double noise = step.state.joints[j].noise.deviations().position;
    if (acting.promise >= 0 && step.state.status.alarm.raised == 0 &&
        std::abs(step.positions[j] - acting.reference.position) >
            acting.promise + kDeviations * noise)
      step.state.status.left_promise = 1;
  }
}

// The whole bound is renewed once in each window, a column to an update.
void ResidualServo::check_inertia(const Step& step) {
  if (!step.fitted) return;
  ResidualStatus& status = step.state.status;
  const size_t count = command_.size(), cycle = std::max(count, learner_.shape().steps());
  const size_t column = as_count(step.shared.clock.updates) % cycle;
  const bool whole = status.promising == 0 && status.alarm.raised == 0 && status.inertia_doubt == 0;
  if (whole || column < count) {
    const bool small =
        keeper_.check_inertia(step.state, *step.arm, step.knowledge.change_covariance,
                              whole ? std::nullopt : std::optional(column));
    status.inertia_doubt = small ? 0 : 1;
  }
}

void ResidualServo::report(const Step& step) {
  const Readout& readout = step.shared.readout;
  const size_t count = command_.size();
  const double lambda = design_.tuning.bandwidth;
  double gains = 0, bounds = 0, sliding = 0;
  for (size_t j = 0; j < count; ++j) {
    const Command& acting = step.state.acting_in(0)[j];
    if (delay_ == 0) step.state.joints[j].expected = acting.acceleration;
    readout.reference[j] = acting.reference.position;
    gains += step.state.newest()[j].gain;
    bounds += square(acting.model_bound + acting.stiction_bound);
    sliding += square(errors_[j] + errors_[count + j] / lambda);
  }
  readout.gain = gains / static_cast<double>(count);
  readout.bound = step.fitted ? std::sqrt(bounds) / lambda : 0;
  readout.compensated_error = std::sqrt(sliding);
}

// The model's gravity force where the arm was last seen. It starts afresh from the first
// measurement that makes sense.
void ResidualServo::hold(const Step& step) {
  const ResidualState& state = step.state;
  for (size_t j = 0; j < command_.size(); ++j) {
    const double last = state.joints[j].position;
    positions_[j] = state.status.has_measured != 0 && is_usable(last) ? last
                    : is_usable(step.positions[j])                    ? step.positions[j]
                                                   : step.arm->nominal().links[j].zero;
  }
  step.arm->place(positions_, zeros_, {});
  step.arm->write_forces(zeros_, zeros_, zeros_, forces_);
  for (size_t j = 0; j < command_.size(); ++j) {
    const Joint& joint = design_.plant.joints[j];
    command_[j] = std::clamp(is_usable(forces_[j]) ? forces_[j] / joint.gear : 0,
                             joint.input_range.low, joint.input_range.high);
    step.shared.readout.demand[j] = command_[j];
    for (size_t k = 0; k <= delay_; ++k) {
      state.acting_in(k)[j] = {};
      state.acting_in(k)[j].promise = kNoPromise;
      state.acting_in(k)[j].force = command_[j] * joint.gear;
    }
    // Whatever spoiled this update must not spoil the next.
    JointMemory& memory = state.joints[j];
    if (!is_usable(doubles_of(memory))) memory = {};
    memory.position = positions_[j];
  }
  state.status.promising = 0;
  step.shared.readout.fault = 1;
  step.shared.readout.gain = 0;
}

void ResidualServo::finish(const ServoState& shared, const ResidualState& state,
                           const ResidualLearner::State& learner, Names& warnings) {
  ++shared.clock.updates;
  shared.clock.time += design_.plant.period;
  learner_.finish(design_, shared.clock, state, learner, warnings);
}

}  // namespace surestep
