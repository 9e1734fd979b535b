#include "core/control/paper_servo.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/control/law/rival.h"
#include "core/control/paper/gain_rule.h"
#include "core/control/sines.h"

namespace surestep {
namespace {

// The fit waits this long in its own phase, so that a viewer can say why it is about to pause.
constexpr double kFitNotice = 0.1;
// Of the highest that the period supports. The excitation ignores the user's gains, so that tuning
// them leaves the data as they are.
constexpr double kExcitationGain = 0.6;

// A host may have put anything into the state.
bool is_sound(const RunClock& clock, const BlendState& blend, const StoredFit& fit) {
  const auto is_count = [](double value) { return value >= 0 && value < 0x1p63; };
  return is_count(clock.seed) && is_count(clock.updates) && is_count(fit.kept) &&
         is_count(fit.left_out) && is_usable(fit.stamp) && is_usable(clock.time) &&
         is_usable(clock.started) && is_usable(blend.start);
}

}  // namespace

const Names& phase_names() {
  static const Names names{"excite", "fit", "track", "fit failed"};
  return names;
}

PaperServo::PaperServo(ServoDesign design, const std::optional<Fit>& saved_fit)
    : design_(std::move(design)),
      tracking_law_(design_.plant, design_.tuning.bandwidth, design_.tuning.filter_frequency,
                    design_.tuning.approach_time > 0),
      excitation_law_(design_.plant, supported_rates(design_.plant).bandwidth,
                      supported_rates(design_.plant).filter_frequency, true),
      pid_law_(design_),
      drift_(design_, saved_fit),
      sample_taker_(design_.plant),
      reference_rate_(design_.plant.joints.size()),
      error_(design_.plant.state_size()),
      command_(reference_rate_),
      rival_rate_(rival_values(design_).front()) {}

ConstSpan PaperServo::update(const ServoState& state, const StoredFit& fit,
                             const Observation& observation, const PaperPrivileges& privileges) {
  const Step step{state, observation, privileges};
  const Readout& readout = state.readout;
  readout.capped = readout.saturated = readout.fault = readout.bound = 0;
  has_error_ = false;
  bool sound = is_usable(observation.state) && is_usable(privileges.known_input_gains) &&
               is_sound(state.clock, state.blend, fit);
  if (sound) {
    const bool exciting = state.clock.phase() < Phase::kTrack;
    move_reference(step, exciting);
    exciting ? excite(step) : track(step, fit);
    sound = is_usable(readout.demand);
  }
  state.clock.started = sound ? 1 : 0;
  if (!sound) let_go(state);
  return command_;
}

void PaperServo::move_reference(const Step& step, bool exciting) {
  const RunClock& clock = step.state.clock;
  const size_t joints = command_.size();
  const Goal goal(design_, exciting, clock.seed);
  const ReferenceBlend blend(goal, step.state.blend, clock.time);
  const ConstSpan set_point = is_usable(step.seen.set_point) ? step.seen.set_point : ConstSpan();
  step.state.readout.fault = set_point.empty() ? 1 : 0;
  if (clock.started != 0) {
    blend.follow(set_point);
  } else {
    for (size_t j = 0; j < joints; ++j) {  // ẋ1 = g1 · x2
      reference_rate_[j] = design_.plant.stages == 1
                               ? 0
                               : dot(step.privileges.known_input_gains.subspan(j * joints, joints),
                                     step.seen.state.subspan(joints, joints));
    }
    blend.start(step.seen.state.first(joints), reference_rate_, set_point);
  }
  blend.write(step.state.readout.reference, reference_rate_);
}

void PaperServo::excite(const Step& step) {
  const RunClock& clock = step.state.clock;
  const Readout& readout = step.state.readout;
  drift_.assume_zero();
  if (design_.learning.excite_mode == ExciteMode::kClosedLoop) {
    if (clock.started == 0)
      excitation_law_.start(step.state.law, step.privileges.known_input_gains);
    return run_backstepping(step, excitation_law_,
                            kExcitationGain * supported_rates(design_.plant).gain_max);
  }
  for (size_t j = 0; j < command_.size(); ++j) {
    readout.demand[j] = design_.learning.excite_amplitude[j] *
                        excitation_wave(design_, clock.seed, j, clock.time).position;
    readout.reference[j] = step.seen.state[j];
  }
  limit_demand(readout);
}

void PaperServo::track(const Step& step, const StoredFit& fit) {
  const RunClock& clock = step.state.clock;
  const Readout& readout = step.state.readout;
  if (clock.started == 0) tracking_law_.start(step.state.law, step.privileges.known_input_gains);
  if (design_.method == Method::kPid || design_.method == Method::kTuned) return run_pid(step);
  if (clock.phase() == Phase::kTrack && learns(design_.method) && !drift_.load(design_, fit))
    clock.enter(Phase::kFailed);
  if (clock.phase() == Phase::kFailed || !learns(design_.method)) {
    drift_.assume_zero();
    return run_backstepping(step, tracking_law_, design_.tuning.gain);
  }
  drift_.evaluate(design_, step.seen.state, step.privileges);
  readout.bound = weighted_norm(step.state.law, drift_.half_width());
  const Gain gain = gain_from_bound(readout.bound, design_.task.tolerance, design_.tuning);
  readout.capped = gain.capped;
  run_backstepping(step, tracking_law_, gain.value);
}

void PaperServo::run_backstepping(const Step& step, Backstepping& law, double gain) {
  const Readout& readout = step.state.readout;
  readout.gain = gain;
  readout.compensated_error =
      law.update(step.state.law,
                 {step.seen.state, step.privileges.known_input_gains, readout.reference,
                  reference_rate_, drift_.mean(), gain, step.state.clock.started == 0},
                 {error_, readout.demand, command_});
  readout.saturated = !std::ranges::equal(readout.demand, command_);
  has_error_ = true;
}

void PaperServo::run_pid(const Step& step) {
  const Readout& readout = step.state.readout;
  const size_t joints = command_.size();
  for (size_t j = 0; j < joints; ++j) {
    error_[j] = step.seen.state[j] - readout.reference[j];
    error_[joints + j] = step.seen.state[joints + j] - reference_rate_[j];
  }
  // The weights at the front of the memory serve the error's norm.
  readout.gain = design_.method == Method::kTuned ? rival_rate_ : design_.tuning.pid_bandwidth;
  pid_law_.update(step.state.law.last(joints), error_, readout.demand,
                  readout.gain / design_.tuning.pid_bandwidth);
  limit_demand(readout);
  has_error_ = true;
}

void PaperServo::limit_demand(const Readout& readout) {
  for (size_t j = 0; j < command_.size(); ++j) {
    const Interval& range = design_.plant.joints[j].input_range;
    command_[j] = std::clamp(readout.demand[j], range.low, range.high);
    if (command_[j] != readout.demand[j]) readout.saturated = 1;
  }
}

// It starts afresh from the first state that makes sense.
void PaperServo::let_go(const ServoState& state) {
  state.readout.fault = 1;
  state.readout.gain = 0;
  for (size_t j = 0; j < command_.size(); ++j) {
    const Interval& range = design_.plant.joints[j].input_range;
    state.readout.demand[j] = command_[j] = std::clamp(0.0, range.low, range.high);
  }
}

bool PaperServo::finish(const ServoState& state, const LearnerState& learner) {
  const RunClock& clock = state.clock;
  ++clock.updates;
  clock.time += design_.plant.period;
  return clock.phase() == Phase::kExcite &&
         sample_is_due(design_, clock.seed, clock.time, learner.samples);
}

void PaperServo::take_sample(const LearnerState& learner, ConstSpan measured,
                             const PaperPrivileges& privileges) {
  sample_taker_.take(design_, learner.samples, measured, privileges);
}

void PaperServo::change_phase(const ServoState& state, const LearnerState& learner,
                              Names& warnings) {
  const RunClock& clock = state.clock;
  const Readout& readout = state.readout;
  if (clock.phase() == Phase::kExcite) {
    if (all_instants_have_passed(design_, learner.samples.instants_passed))
      clock.enter(Phase::kFit);
  } else if (clock.phase() == Phase::kFit) {
    if (clock.time > design_.learning.excite_time + kFitNotice)
      fit_samples(clock, learner, warnings);
  } else if (readout.capped != 0 && clock.warned_of_cap == 0) {
    clock.warned_of_cap = 1;
    warnings.push_back(
        fmt::format("the gain is at its cap of {:.3g}, which here suits a tolerance of {:.3g}, "
                    "not {:g}; use more samples, a wider excitation or a shorter period",
                    readout.gain, readout.bound / readout.gain, design_.task.tolerance));
  }
}

void PaperServo::fit_samples(const RunClock& clock, const LearnerState& learner,
                             Names& warnings) const {
  try {
    const SampleState& samples = learner.samples;
    const Fit fit = fit_stored_samples(
        design_, {0, samples.kept, samples.left_out, samples.rows, {}}, clock.seed);
    store_fit(design_, fit, clock, learner);
    for (const FittedModel& model : fit.models) {
      for (const std::string& warning : model.warnings)
        warnings.push_back(model.target + ": " + warning);
    }
  } catch (const std::exception& error) {
    clock.begin_tracking(Phase::kFailed);
    warnings.push_back(fmt::format(
        "the fit failed, so tracking uses the fixed gain, without a guarantee: {}", error.what()));
  }
}

void store_fit(const LearningDesign& design, const Fit& fit, const RunClock& clock,
               const LearnerState& learner) {
  learner.fit_stamp = write_stored_fit(design, fit, learner.samples.rows, learner.hyperparameters);
  learner.samples.kept = static_cast<double>(fit.models.back().data.size());
  clock.begin_tracking(Phase::kTrack);
}

}  // namespace surestep
