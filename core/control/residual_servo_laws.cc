// The residual servo's laws: with a fit and a promise, and with the nominal model alone.
#include <algorithm>

#include "core/base/solve.h"
#include "core/control/residual_servo.h"

namespace surestep {

void ResidualServo::run_learned_law(const Step& step) {
  const ResidualState& state = step.state;
  ResidualStatus& status = state.status;
  const bool may_promise =
      status.alarm.raised == 0 && status.left_promise == 0 && status.inertia_doubt == 0;
  const bool starts = may_promise && status.promising == 0;
  if (!may_promise) status.promising = 0;
  const ConstSpan change_covariance = step.knowledge.change_covariance;

  keeper_.allow_for_stiction(state, *step.arm, velocities_, directions_);
  step.shared.readout.capped = keeper_.choose_gains(state);
  demand_accelerations(step, design_.tuning.bandwidth, 0);
  step.arm->write_forces(velocities_, accelerations_, directions_, forces_);
  send(step);
  keeper_.bound(state, *step.arm, accelerations_, change_covariance, damping_rates_);
  if (step.fresh) bound_earlier_commands(step);
  if (may_promise) keeper_.promise(state, starts ? ConstSpan(errors_) : ConstSpan());
  if (may_promise && step.fresh) keeper_.promise_start(state);
  status.promising = may_promise ? 1 : 0;
  if (delay_ == 0) watch_error(step);
}

// They were made by another law, or by whatever held the arm before: either the force that is on
// record, or one that balances the arm.
void ResidualServo::bound_earlier_commands(const Step& step) {
  const size_t count = command_.size();
  step.arm->write_forces(velocities_, zeros_, directions_, forces_);
  for (size_t k = 0; k < delay_; ++k) {
    const std::span<Command> commands = step.state.acting_in(k);
    for (size_t j = 0; j < count; ++j) scratch_[j] = commands[j].force - forces_[j];
    multiply(step.arm->inverse_inertia(), scratch_, accelerations_);
    for (size_t j = 0; j < count; ++j) scratch_[j] = std::abs(accelerations_[j]);
    multiply(step.state.inertia_doubt, scratch_, accelerations_);
    for (size_t j = 0; j < count; ++j) {
      const Command& newest = step.state.newest()[j];
      commands[j].model_bound = newest.model_bound + scratch_[j] + 2 * accelerations_[j];
      commands[j].stiction_bound = newest.stiction_bound;
      commands[j].spreading = newest.spreading;
    }
  }
}

void ResidualServo::run_nominal_law(const Step& step) {
  // The excitation ignores the user's gains, so that tuning them leaves the data as they are. Its
  // integral is slow enough for an arm a hundred times as heavy as the model.
  constexpr double kExcitationShare = 1.0 / 3, kExcitationIntegral = 1;
  constexpr double kSureSpeed = 0.01, kStoppingTime = 0.002;
  const ResidualState& state = step.state;
  const size_t count = command_.size();
  const Tuning& tuning = design_.tuning;
  state.status.promising = 0;
  if (design_.method == Method::kPid) return run_pid(step);

  const bool learning = learns(design_.method);
  if (learning) adapt_extra_inertia(step);
  const double gentle = kExcitationShare * design_.residual_rates().gain_max;
  for (size_t j = 0; j < count; ++j) {
    Command& command = state.newest()[j];
    command.gain = learning ? gentle : tuning.gain;
    command.model_bound = command.stiction_bound = command.spreading = 0;
    // From the reference, so that friction which the plant lacks cannot feed back.
    const Link& link = step.arm->nominal().links[j];
    const double knee =
        std::max(kSureSpeed * unit_of(link),
                 kStoppingTime * link.friction * step.arm->inverse_inertia()[j * count + j]);
    directions_[j] = std::clamp(references_[j].velocity / knee, -1.0, 1.0);
  }
  demand_accelerations(step, learning ? gentle : tuning.bandwidth,
                       learning                           ? kExcitationIntegral
                       : design_.method == Method::kFixed ? 0
                                                          : tuning.integral_rate);
  step.arm->write_forces(velocities_, accelerations_, directions_, forces_);
  send(step);
}

void ResidualServo::run_pid(const Step& step) {
  const size_t count = command_.size();
  for (size_t j = 0; j < count; ++j) {
    errors_[j] = step.positions[j] - references_[j].position;
    errors_[count + j] = step.velocities[j] - references_[j].velocity;
    scratch_[j] = step.state.joints[j].integral;
  }
  pid_law_.update(scratch_, errors_, forces_);
  for (size_t j = 0; j < count; ++j) {
    step.state.joints[j].integral = scratch_[j];
    step.state.newest()[j].gain = design_.tuning.pid_bandwidth;
    forces_[j] *= design_.plant.joints[j].gear;
    accelerations_[j] = 0;
  }
  send(step);
}

void ResidualServo::demand_accelerations(const Step& step, double bandwidth, double integral_rate) {
  const size_t count = command_.size();
  const double period = design_.plant.period;
  const bool winds = std::ranges::all_of(
      step.state.newest(), [](const Command& before) { return before.shortfall == 0; });
  for (size_t j = 0; j < count; ++j) {
    const double error_rate = errors_[count + j], sliding = error_rate + bandwidth * errors_[j];
    double& integral = step.state.joints[j].integral;
    integral = integral_rate == 0 ? 0 : integral + (winds ? period * integral_rate * sliding : 0);
    accelerations_[j] =
        references_[j].acceleration -
        (bandwidth * error_rate + step.state.newest()[j].gain * (sliding + integral)) /
            (1 + bandwidth * period);
  }
}

// What saturation takes away is known, and changes every joint's acceleration.
void ResidualServo::send(const Step& step) {
  const size_t count = command_.size();
  const Readout& readout = step.shared.readout;
  for (size_t j = 0; j < count; ++j) {
    const Joint& joint = design_.plant.joints[j];
    readout.demand[j] = forces_[j] / joint.gear;
    command_[j] = std::clamp(readout.demand[j], joint.input_range.low, joint.input_range.high);
    forces_[j] = (command_[j] - readout.demand[j]) * joint.gear;
    if (forces_[j] != 0) readout.saturated = 1;
  }
  multiply(step.arm->inverse_inertia(), forces_, scratch_);
  for (size_t j = 0; j < count; ++j) {
    Command& command = step.state.newest()[j];
    command.force = command_[j] * design_.plant.joints[j].gear;
    command.velocity = velocities_[j];
    command.acceleration = accelerations_[j] += scratch_[j];
    command.shortfall = std::abs(scratch_[j]);
  }
}

// A model without rotor inertia can make a wrist's gains a hundred times too low. So a joint that
// strays while it accelerates far less than commanded is taken as heavier, and one that accelerates
// far more as lighter again.
void ResidualServo::adapt_extra_inertia(const Step& step) {
  constexpr double kGrowthTime = 0.05, kStray = 0.005, kViolent = 20, kSafety = 4;
  const double period = design_.plant.period, weight = std::min(0.5, period / kPowerTime);
  const ConstSpan inverse = step.arm->inverse_inertia();
  for (size_t j = 0; j < command_.size(); ++j) {
    JointMemory& joint = step.state.joints[j];
    if (step.arm->nominal().links[j].armature > 0) continue;
    const double unit = unit_of(step.arm->nominal().links[j]);

    const double measured = joint.measured_power - 2 * joint.noise.white_variance / square(period);
    const double error = errors_[j];
    if (joint.measured_power > std::max(2 * joint.commanded_power, square(kViolent * unit))) {
      if (joint.too_much_inertia == 0 || joint.extra_inertia >= joint.too_much_inertia / kSafety)
        joint.too_much_inertia = joint.extra_inertia;
      joint.extra_inertia *= 1 - weight;
    } else if (std::abs(error) > kStray * unit && 4 * measured < joint.commanded_power) {
      const double inertia = 1 / inverse[j * command_.size() + j];
      joint.extra_inertia = std::min(
          joint.extra_inertia + inertia * std::min(period / kGrowthTime, 0.1),
          joint.too_much_inertia > 0 ? joint.too_much_inertia / kSafety : rotor_limits_[j]);
    }
  }
}

}  // namespace surestep
