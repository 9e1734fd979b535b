#include "core/control/law/control_law.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/learning/model/held_residual.h"
#include "core/learning/model/sticking.h"

namespace surestep {

ControlLaw::ControlLaw(const ServoDesign& design)
    : period_(design.plant.period),
      bandwidth_(design.tuning.bandwidth),
      gain_(design.tuning.gain),
      integral_rate_(design.method == Method::kFixed ? 0 : design.tuning.integral_rate),
      pid_(design),
      pid_bandwidth_(design.tuning.pid_bandwidth),
      muffler_(design.plant),
      gentle_rates_(gentle_rates(design)),
      scales_(force_scales(design.plant)),
      errors_(2 * design.plant.joints.size()) {
  // A joint that is slowed for its gear's sake has the time to smooth what could excite that gear.
  const double fastest = std::min(kGentlest, design.residual_rates().gain_max / 3);
  for (const double rate : gentle_rates_) smoothing_times_.push_back((1 / rate - 1 / fastest) / 4);
  for (const Joint& joint : design.plant.joints) gears_.push_back(joint.gear);
  velocities_ = bandwidths_ = accelerations_ = directions_ = forces_ = feedback_ =
      withheld_.accelerations = withheld_.forces = scratch_ = Vector(gears_.size());
}

void ControlLaw::start(const State& integrals) const {
  for (size_t j = 0; j < gears_.size(); ++j) integrals[j] = 0;
}

void ControlLaw::demand(const State& integrals, const Predictor& predicted,
                        std::span<const Command> newest, double integral_rate) {
  const size_t count = gears_.size();
  const bool winds =
      std::ranges::all_of(newest, [](const Command& before) { return before.shortfall == 0; });
  std::ranges::copy(predicted.errors(), errors_.begin());
  std::ranges::copy(predicted.motion().velocities, velocities_.begin());
  const ConstSpan errors = errors_;
  for (size_t j = 0; j < count; ++j) {
    const double bandwidth = bandwidths_[j], error_rate = errors[count + j],
                 sliding = error_rate + bandwidth * errors[j];
    integrals[j] =
        integral_rate == 0 ? 0 : integrals[j] + (winds ? period_ * integral_rate * sliding : 0);
    accelerations_[j] = newest[j].reference.acceleration -
                        (bandwidth * error_rate + newest[j].gain * (sliding + integrals[j])) /
                            (1 + bandwidth * period_);
  }
}

void ControlLaw::find_feedback(std::span<const Command> newest, const ArmModel& arm) {
  for (size_t j = 0; j < scratch_.size(); ++j)
    scratch_[j] = accelerations_[j] - newest[j].reference.acceleration;
  multiply(arm.inertia(), scratch_, feedback_);
}

void ControlLaw::add_rotor_feedback(const ArmModel& arm) {
  multiply(arm.inverse_inertia(), feedback_, scratch_);
  for (size_t j = 0; j < scratch_.size(); ++j) accelerations_[j] += scratch_[j];
}

// The links' stiffness goes with the square of their share of the rates.
void ControlLaw::spare_links(std::span<const Command> newest, const ArmModel& arm,
                             const LoopTuning& measured) {
  for (size_t j = 0; j < newest.size(); ++j) {
    const double share = measured.joints[j].link_share, wanted = newest[j].reference.acceleration;
    const double of_position =
        -bandwidths_[j] * newest[j].gain * errors_[j] / (1 + bandwidths_[j] * period_);
    const double of_rotor = accelerations_[j] - wanted,
                 of_link = share * (of_rotor - (1 - share) * of_position);
    accelerations_[j] = wanted + of_link;
    feedback_[j] = measured.joints[j].rotor * (of_rotor - of_link);
  }
  add_rotor_feedback(arm);
}

// A force that cannot be taken back by the time the error is gone would overshoot, and behind a
// rate limit each overshoot is larger than the last. So a large one grows only as a square root.
void ControlLaw::keep_to_rates(std::span<const Command> newest, const LoopTuning& measured) {
  // All joints give up one share, or joints whose axes are in line would drive each other away.
  double share = 1;
  for (size_t j = 0; j < feedback_.size(); ++j) {
    const JointLoop& loop = measured.joints[j];
    const double knee = loop.force_rate / (bandwidths_[j] + newest[j].gain) / loop.usual_share,
                 size = std::abs(feedback_[j]);
    if (size > knee) share = std::min(share, std::sqrt(knee * (2 * size - knee)) / size);
  }
  for (size_t j = 0; j < feedback_.size(); ++j) {
    withheld_.accelerations[j] =
        (1 - share) * (accelerations_[j] - newest[j].reference.acceleration);
    withheld_.forces[j] = (1 - share) * feedback_[j];
    accelerations_[j] -= withheld_.accelerations[j];
    feedback_[j] *= share;
  }
}

void ControlLaw::run_learned(const State& integrals, const Predictor& predicted,
                             const CommandQueue& commands, ArmModel& arm, ConstSpan directions,
                             double fastest_rate, const LoopTuning* measured, bool is_alarmed) {
  for (size_t j = 0; j < bandwidths_.size(); ++j) {
    const double bandwidth = measured != nullptr ? measured->joints[j].bandwidth : bandwidth_;
    // A measured loop keeps to its rates anyway, and would let the arm drift if it eased further.
    const double most = measured != nullptr ? std::max(fastest_rate, bandwidth / 3) : fastest_rate;
    commands.newest()[j].gain = std::min(commands.newest()[j].gain, most);
    bandwidths_[j] = std::min(bandwidth, most);
  }
  demand(integrals, predicted, commands.newest(), 0);
  if (measured != nullptr && measured->is_coupled) spare_links(commands.newest(), arm, *measured);
  find_feedback(commands.newest(), arm);
  if (measured != nullptr) keep_to_rates(commands.newest(), *measured);
  // Damping that is made up for, and that the plant has lost, drives the joint. Where that could
  // outweigh the gains, an alarm makes up for it along the reference only.
  for (size_t j = 0; is_alarmed && j < velocities_.size(); ++j) {
    const Command& command = commands.newest()[j];
    const double rate = damping_slope(arm.believed().links[j], velocities_[j]) *
                        arm.inverse_inertia()[j * velocities_.size() + j];
    if (rate > (bandwidths_[j] + command.gain) / 2) velocities_[j] = command.reference.velocity;
  }
  arm.write_physical_forces(velocities_, accelerations_, directions, forces_);
  for (size_t j = 0; j < forces_.size(); ++j) forces_[j] += arm.held().means()[j];
}

// From the reference, so that friction which the plant lacks cannot feed back.
void ControlLaw::turn_friction(std::span<Command> newest, const ArmModel& arm, double least_knee) {
  const size_t count = gears_.size();
  for (size_t j = 0; j < count; ++j) {
    Command& command = newest[j];
    command.model_bound = command.stiction_bound = command.spreading = 0;
    const Link& link = arm.nominal().links[j];
    const double knee = sure_speed(
        link, std::max(least_knee * unit_of(link),
                       stopping_speed(link.friction, arm.inverse_inertia()[j * count + j])));
    directions_[j] = std::clamp(command.reference.velocity / knee, -1.0, 1.0);
  }
}

void ControlLaw::run_nominal(const State& integrals, const Predictor& predicted,
                             const CommandQueue& commands, ArmModel& arm) {
  for (Command& command : commands.newest()) command.gain = gain_;
  std::ranges::fill(bandwidths_, bandwidth_);
  turn_friction(commands.newest(), arm, 0);
  demand(integrals, predicted, commands.newest(), integral_rate_);
  find_feedback(commands.newest(), arm);
  arm.write_forces(predicted.motion().velocities, accelerations_, directions_, forces_);
}

// The rotors' rates rise as the links' fall, up to those of a joint that is all rotor.
void ControlLaw::muffle(const State& integrals, std::span<const Command> newest,
                        const ArmModel& arm, const Gentle& gentle) {
  const size_t count = newest.size();
  double loudest = 0;
  for (size_t j = 0; j < count; ++j) {
    loudest = std::max(loudest, muffler_.listen(gentle.joints[j].muffler, j, feedback_[j]));
    const double share = muffler_.link_share(gentle.muffler, j),
                 rate = bandwidths_[j] / share * std::min(1 / share, kGentlest / gentle_rates_[j]);
    const double of_rotor =
        -rate * (2 * errors_[count + j] + rate * errors_[j] + integrals[j]) / (1 + rate * period_);
    feedback_[j] = muffler_.rotor(gentle.muffler, j) *
                   (of_rotor - (accelerations_[j] - newest[j].reference.acceleration));
  }
  muffler_.adapt(gentle.muffler, loudest);
  add_rotor_feedback(arm);
  find_feedback(newest, arm);
}

// It ignores the user's gains, so that tuning them leaves the data as they are. Gains this low
// cannot overpower a gear's friction, so it takes over from the feedback what that pushes along the
// motion.
void ControlLaw::run_gentle(const State& integrals, const Predictor& predicted,
                            const CommandQueue& commands, ArmModel& arm, const Gentle& gentle) {
  constexpr double kIntegralRate = 1;  // slow enough for an arm a hundred times the model's weight
  constexpr double kFrictionRate = 1, kMostFriction = 0.12, kKnee = 0.05;
  const std::span<Command> newest = commands.newest();
  for (size_t j = 0; j < newest.size(); ++j)
    newest[j].gain = bandwidths_[j] = muffler_.link_share(gentle.muffler, j) *
                                      std::min(gentle.softness * gentle_rates_[j],
                                               std::max(gentle.fastest_rate, gentle_rates_[j] / 4));
  turn_friction(newest, arm, kKnee);
  demand(integrals, predicted, newest, kIntegralRate);
  for (size_t j = 0; j < newest.size(); ++j) {
    double& feedback = gentle.joints[j].feedback;
    const double wanted = newest[j].reference.acceleration;
    feedback += (accelerations_[j] - wanted - feedback) * period_ / (period_ + smoothing_times_[j]);
    accelerations_[j] = wanted + muffler_.smooth(gentle.muffler, gentle.joints[j].muffler, j,
                                                 feedback, bandwidths_[j]);
    // Damping that is made up for from a late velocity would drive the joint.
    velocities_[j] = newest[j].reference.velocity;
  }
  find_feedback(newest, arm);
  muffle(integrals, newest, arm, gentle);
  for (size_t j = 0; j < gentle.tones.size(); ++j) accelerations_[j] += gentle.tones[j];
  arm.write_forces(velocities_, accelerations_, directions_, forces_);
  for (size_t j = 0; j < newest.size(); ++j) {
    double& friction = gentle.joints[j].friction;
    friction = std::clamp(friction + period_ * kFrictionRate * feedback_[j] * directions_[j],
                          -arm.nominal().links[j].friction, kMostFriction * scales_[j]);
    forces_[j] += friction * directions_[j];
  }
}

void ControlLaw::run_pid(const State& integrals, const ArmMotion& seen,
                         const CommandQueue& commands) {
  const size_t count = gears_.size();
  for (size_t j = 0; j < count; ++j) {
    const Motion& reference = commands.newest()[j].reference;
    velocities_[j] = seen.velocities[j];
    errors_[j] = seen.positions[j] - reference.position;
    errors_[count + j] = seen.velocities[j] - reference.velocity;
    scratch_[j] = integrals[j];
  }
  pid_.update(scratch_, errors_, forces_);
  for (size_t j = 0; j < count; ++j) {
    integrals[j] = scratch_[j];
    commands.newest()[j].gain = pid_bandwidth_;
    feedback_[j] = forces_[j] *= gears_[j];
    accelerations_[j] = 0;
  }
}

}  // namespace surestep
