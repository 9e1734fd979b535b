// Controller::update: from a measurement to an input.
#include "core/control/controller.h"

#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/control/excitation.h"
#include "core/control/pid.h"

namespace surestep {
namespace {

constexpr double kLargestValue = 1e30;  // past this, squares of squares overflow

bool usable(ConstSpan values) {
  bool good = true;
  for (const double value : values) good &= std::abs(value) < kLargestValue;
  return good;
}

// Anything else has no integer to be cast to.
bool is_count(double value) { return value >= 0 && value < 0x1p63; }

// These arrays are so short that a call to memmove would cost more than the copy.
void copy_few(ConstSpan from, Span to) {
  for (size_t i = 0; i < from.size(); ++i) {
    to[i] = from[i];
    asm("");
  }
}

Design with_fit_marked(Design design, bool saved) {
  if (saved && design.options.fit.empty()) design.options.fit = "given";
  return design;
}

}  // namespace

Controller::Controller(Design design, const std::optional<Fit>& saved_fit)
    : design_(with_fit_marked(std::move(design), saved_fit.has_value())),
      layout_(design_.options, design_.plant.joints.size(), design_.plant.stages),
      tracking_law_(design_.plant, *design_.options.bandwidth, *design_.options.filter_frequency,
                    *design_.options.approach_time > 0),
      // It ignores the user's gains, so that tuning them leaves the data as they are.
      excitation_law_(design_.plant, supported_rates(design_.plant).bandwidth,
                      supported_rates(design_.plant).filter_frequency, true),
      has_saved_fit_(saved_fit.has_value()),
      next_(layout_.live_size()) {
  const size_t joints = design_.plant.joints.size();
  measured_ = mean_ = half_width_ = error_ = labels_ = miss_ = Vector(design_.plant.state_size());
  reference_rate_ = command_ = Vector(joints);
  scratch_.resize(joints * joints);
  input_gains_.resize(design_.plant.state_size() * joints);
  if (!learns(design_.options.method) || design_.options.fit.empty()) return;
  if (!saved_fit)
    throw InputError("options.fit names a fit, so the controller must be given it; use read_fit");
  check_fit(design_, *saved_fit, design_.options.fit);
  for (const FittedModel& model : saved_fit->models)
    bounds_.emplace_back(model, design_.options.method);
}

Vector Controller::new_state() const {
  Vector state(layout_.size());
  reset(state);
  return state;
}

void Controller::reset(Span state) const {
  check_size("state", state, layout_.size());
  std::fill(state.begin(), state.end(), 0.0);
  status_of(state).stream = static_cast<double>(design_.options.learning.seed);
  status_of(state).set_phase(layout_.samples.size > 0 ? Phase::kExcite : Phase::kTrack);
}

ConstSpan Controller::update(ConstSpan state, const Measurement& measurement) {
  check_size("state", state, layout_.size());
  check_size("measurement.state", measurement.state, measured_.size());
  check_size("measurement.input_gains", measurement.input_gains, input_gains_.size());
  check_size("measurement.set_point", measurement.set_point, command_.size());
  std::copy_n(state.begin(), next_.size(), next_.begin());
  Status& now = status();
  now.capped = now.saturated = now.fault = now.bound = 0;
  measure(measurement);
  bool sound = usable(measured_) && usable(input_gains_) && usable({&now.stream, 9}) &&
               is_count(now.stream) && is_count(now.updates) && is_count(now.instants_passed) &&
               is_count(now.samples_kept);
  if (sound) {
    const bool exciting = now.phase() == Phase::kExcite || now.phase() == Phase::kFit;
    move_reference(measurement.set_point, exciting);
    exciting ? excite() : track(state);
    sound = usable(next(layout_.demand));
  }
  if (sound) {
    now.started = 1;
    deliver(state);
  } else {
    // Let go, and start afresh from the first state that makes sense.
    now.fault = 1;
    now.started = now.gain = 0;
    for (size_t j = 0; j < command_.size(); ++j) {
      const Interval& range = design_.plant.joints[j].input_range;
      next(layout_.input)[j] = next(layout_.demand)[j] = command_[j] =
          std::clamp(0.0, range.low, range.high);
    }
  }
  return next(layout_.input);
}

void Controller::measure(const Measurement& measurement) {
  const ControllerOptions& options = design_.options;
  const size_t joints = command_.size();
  copy_few(measurement.state, next(layout_.plant_state));
  copy_few(measurement.state, measured_);
  copy_few(measurement.input_gains, input_gains_);
  if (design_.plant.stages < 2) return;
  for (size_t k = 0; options.inertia_scale != 1 && k < joints * joints; ++k)
    input_gains_[joints * joints + k] /= options.inertia_scale;
  if (options.position_noise == 0 && options.velocity_noise == 0) return;
  Random noise = stream_of(status(), Stream::kSensors).fork(status().updates);
  for (size_t j = 0; j < joints; ++j) {
    measured_[j] += options.position_noise * noise.normal();
    measured_[joints + j] += options.velocity_noise * noise.normal();
  }
}

// The reference is the target plus an offset that fades. Wherever the target jumps (at the start,
// at a new set point, at the end of a file) the offset takes up the jump.
void Controller::move_reference(ConstSpan set_point, bool exciting) {
  constexpr double kExcitationApproach = 1.5;
  Status& now = status();
  const size_t joints = command_.size();
  const double time = status().phase_time;
  const double duration = exciting ? kExcitationApproach : *design_.options.approach_time;
  const Span held = next(layout_.set_point);
  auto* blends = reinterpret_cast<Motion*>(next(layout_.blend).data());
  const double lead = design_.lead_time();
  const auto target = [&](size_t j, double centre, double at) {
    return exciting ? excitation_target(design_, now, j, centre, at)
                    : design_.target.at(j, centre, at - lead);
  };

  const bool valid = usable(set_point);
  now.fault = valid ? 0 : 1;
  const bool moved = valid && !exciting && !design_.target.follows_file() &&
                     !std::equal(held.begin(), held.end(), set_point.begin());
  const double end = design_.target.end_time(), own_time = exciting ? time : time - lead;
  const bool file_ended =
      end > 0 && own_time > end && now.blend_start - (exciting ? 0 : lead) <= end;
  if (now.started == 0) {
    for (size_t j = 0; j < joints; ++j) {
      held[j] = valid ? set_point[j] : measured_[j];
      const double velocity = design_.plant.stages > 1 ? dot({&input_gains_[j * joints], joints},
                                                             {&measured_[joints], joints})
                                                       : 0;
      blends[j] = Motion{measured_[j], velocity, 0} + target(j, held[j], time) * -1;
    }
    now.blend_start = time;
  } else if (moved || file_ended) {
    for (size_t j = 0; j < joints; ++j) {
      Motion before = !file_ended ? target(j, held[j], time)
                      : exciting  ? target(j, held[j], end)
                                  : design_.target.at(j, held[j], end);
      if (file_ended) before.position += before.velocity * (own_time - end);
      if (moved) held[j] = set_point[j];
      blends[j] = fading(blends[j], duration, time - now.blend_start) + before +
                  target(j, held[j], time) * -1;
    }
    now.blend_start = time;
  }
  for (size_t j = 0; j < joints; ++j) {
    const Motion reference =
        target(j, held[j], time) + fading(blends[j], duration, time - now.blend_start);
    next(layout_.reference)[j] = reference.position;
    reference_rate_[j] = reference.velocity;
  }
}

void Controller::excite() {
  std::fill(mean_.begin(), mean_.end(), 0.0);
  if (design_.options.excite_mode == ExciteMode::kClosedLoop) {
    if (status().started == 0) excitation_law_.start(next(layout_.law), input_gains_);
    run_law(excitation_law_, 0.6 * supported_rates(design_.plant).gain_max);
    return;
  }
  for (size_t j = 0; j < command_.size(); ++j) {
    next(layout_.demand)[j] = design_.options.excite_amplitude[j] *
                              excitation_wave(design_, status(), j, status().phase_time).position;
    next(layout_.reference)[j] = measured_[j];
  }
  limit_demand();
}

void Controller::track(ConstSpan state) {
  const ControllerOptions& options = design_.options;
  Status& now = status();
  if (now.started == 0) tracking_law_.start(next(layout_.law), input_gains_);
  if (options.method == Method::kPid) return run_pid();
  if (now.phase() == Phase::kTrack && learns(options.method) && !load_bounds(state))
    now.set_phase(Phase::kFailed);
  if (now.phase() == Phase::kFailed || !learns(options.method)) {
    std::fill(mean_.begin(), mean_.end(), 0.0);
    return run_law(tracking_law_, *options.gain);
  }
  const size_t first = design_.first_learned();
  for (size_t model = 0; model < bounds_.size(); ++model) {
    const Bound::Value value = bounds_[model](measured_);
    mean_[first + model] = value.mean;
    half_width_[first + model] = value.half_width;
  }
  if (design_.learns_forces()) forces_to_accelerations();
  now.bound = tracking_law_.weighted_norm(next(layout_.law), half_width_);
  const double needed = now.bound / options.tolerance;
  now.capped = needed > *options.gain_max;
  run_law(tracking_law_, std::clamp(needed, *options.gain_min, *options.gain_max));
}

// f2 = g2 · force, so |f2 − μ| ≤ |g2| · b wherever the forces' bounds hold.
void Controller::forces_to_accelerations() {
  const size_t joints = command_.size();
  const double* g = &input_gains_[joints * joints];
  for (Vector* values : {&mean_, &half_width_}) {
    const Span stage = Span(*values).subspan(joints, joints);
    copy_few(stage, scratch_);
    for (size_t j = 0; j < joints; ++j) {
      stage[j] = 0;
      for (size_t k = 0; k < joints; ++k) {
        stage[j] +=
            (values == &mean_ ? g[j * joints + k] : std::abs(g[j * joints + k])) * scratch_[k];
      }
    }
  }
}

bool Controller::load_bounds(ConstSpan state) {
  const double stamp = status().fit_stamp;
  if (has_saved_fit_ || (stamp == bounds_stamp_ && !bounds_.empty())) return true;
  bounds_.clear();
  try {
    for (const FittedModel& model : stored_models(design_, layout_, state))
      bounds_.emplace_back(model, design_.options.method);
  } catch (const InputError&) {
    bounds_.clear();
    return false;
  }
  bounds_stamp_ = stamp;
  return true;
}

void Controller::run_law(Backstepping& law, double gain) {
  Status& now = status();
  const Span memory = next(layout_.law);
  const Span demand = next(layout_.demand);
  now.gain = gain;
  now.compensated_error = law.update(memory,
                                     {measured_, input_gains_, next(layout_.reference),
                                      reference_rate_, mean_, gain, now.started == 0},
                                     {error_, demand, command_});
  for (size_t k = 0; k < error_.size(); ++k)
    error_[k] += next(layout_.plant_state)[k] - measured_[k];
  now.error = law.weighted_norm(memory, error_);
  now.saturated = !std::equal(demand.begin(), demand.end(), command_.begin());
}

void Controller::run_pid() {
  const size_t joints = command_.size();
  const Span memory = next(layout_.law);
  const Span integrals = memory.last(joints);  // the weights at the front serve the error norm
  const ConstSpan truth = next(layout_.plant_state);
  for (size_t j = 0; j < joints; ++j) {
    const double reference = next(layout_.reference)[j];
    const double error = reference - measured_[j];
    const PidGains gains = pid_gains(design_, j);
    next(layout_.demand)[j] =
        gains.demand(error, reference_rate_[j] - measured_[joints + j], integrals[j]);
    // Against wind-up, as MuJoCo's imax: the integral term never outgrows the input's limit.
    const Interval& range = design_.plant.joints[j].input_range;
    const double most = std::max(-range.low, range.high) / std::abs(gains.ki);
    integrals[j] = std::clamp(integrals[j] + design_.plant.period * error, -most, most);
    error_[j] = truth[j] - reference;
    error_[joints + j] = truth[joints + j] - reference_rate_[j];
  }
  status().gain = *design_.options.pid_bandwidth;
  status().error = status().compensated_error = tracking_law_.weighted_norm(memory, error_);
  limit_demand();
}

void Controller::limit_demand() {
  for (size_t j = 0; j < command_.size(); ++j) {
    const Interval& range = design_.plant.joints[j].input_range;
    command_[j] = std::clamp(next(layout_.demand)[j], range.low, range.high);
    if (command_[j] != next(layout_.demand)[j]) status().saturated = 1;
  }
}

void Controller::deliver(ConstSpan state) {
  ConstSpan delivered = command_;
  if (layout_.delayed_inputs.size > 0) {
    const Interval& range = design_.options.input_delay;
    const auto delay = static_cast<size_t>(std::round(
        stream_of(status(), Stream::kDelay).uniform(range.low, range.high) / design_.plant.period));
    const size_t slot = (static_cast<size_t>(status().updates) + kDelaySlots - delay) % kDelaySlots;
    const ConstSpan old =
        layout_.delayed_inputs(state).subspan(slot * command_.size(), command_.size());
    if (delay > 0 && usable(old)) delivered = old;
  }
  for (size_t j = 0; j < command_.size(); ++j) {
    const Interval& range = design_.plant.joints[j].input_range;
    next(layout_.input)[j] = std::clamp(delivered[j], range.low, range.high);
  }
}

}  // namespace surestep
