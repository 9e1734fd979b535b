#include "core/control/control_law.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/learning/held_residual.h"
#include "core/learning/sticking.h"

namespace surestep {

ControlLaw::ControlLaw(const ServoDesign& design)
    : period_(design.plant.period),
      bandwidth_(design.tuning.bandwidth),
      nominal_{design.tuning.bandwidth, design.tuning.gain,
               design.method == Method::kFixed ? 0 : design.tuning.integral_rate},
      pid_(design),
      pid_bandwidth_(design.tuning.pid_bandwidth),
      errors_(2 * design.plant.joints.size()) {
  // The excitation ignores the user's gains, so that tuning them leaves the data as they are. Its
  // integral is slow enough for an arm a hundred times as heavy as the model.
  constexpr double kExcitationShare = 1.0 / 3, kExcitationIntegral = 1;
  const double gentle = kExcitationShare * design.residual_rates().gain_max;
  if (learns(design.method)) nominal_ = {gentle, gentle, kExcitationIntegral};
  for (const Joint& joint : design.plant.joints) gears_.push_back(joint.gear);
  accelerations_ = directions_ = forces_ = feedback_ = scratch_ = Vector(gears_.size());
}

void ControlLaw::start(const State& integrals) const {
  for (size_t j = 0; j < gears_.size(); ++j) integrals[j] = 0;
}

void ControlLaw::demand(const State& integrals, ConstSpan errors, std::span<const Command> newest,
                        const Rates& rates, const ArmModel& arm) {
  const size_t count = gears_.size();
  const bool winds =
      std::ranges::all_of(newest, [](const Command& before) { return before.shortfall == 0; });
  std::ranges::copy(errors, errors_.begin());
  for (size_t j = 0; j < count; ++j) {
    const double error_rate = errors[count + j], sliding = error_rate + rates.bandwidth * errors[j];
    integrals[j] =
        rates.integral == 0 ? 0 : integrals[j] + (winds ? period_ * rates.integral * sliding : 0);
    accelerations_[j] = newest[j].reference.acceleration -
                        (rates.bandwidth * error_rate + newest[j].gain * (sliding + integrals[j])) /
                            (1 + rates.bandwidth * period_);
    scratch_[j] = accelerations_[j] - newest[j].reference.acceleration;
  }
  multiply(arm.inertia(), scratch_, feedback_);
}

void ControlLaw::run_learned(const State& integrals, const Predictor& predicted,
                             const CommandQueue& commands, ArmModel& arm, ConstSpan directions,
                             double fastest_rate) {
  for (Command& command : commands.newest()) command.gain = std::min(command.gain, fastest_rate);
  demand(integrals, predicted.errors(), commands.newest(),
         {std::min(bandwidth_, fastest_rate), 0, 0}, arm);
  arm.write_physical_forces(predicted.motion().velocities, accelerations_, directions, forces_);
  for (size_t j = 0; j < forces_.size(); ++j) forces_[j] += arm.held().means()[j];
}

void ControlLaw::run_nominal(const State& integrals, const Predictor& predicted,
                             const CommandQueue& commands, ArmModel& arm) {
  const size_t count = gears_.size();
  for (size_t j = 0; j < count; ++j) {
    Command& command = commands.newest()[j];
    command.gain = nominal_.gain;
    command.model_bound = command.stiction_bound = command.spreading = 0;
    // From the reference, so that friction which the plant lacks cannot feed back.
    const Link& link = arm.nominal().links[j];
    const double knee =
        sure_speed(link, stopping_speed(link.friction, arm.inverse_inertia()[j * count + j]));
    directions_[j] = std::clamp(command.reference.velocity / knee, -1.0, 1.0);
  }
  demand(integrals, predicted.errors(), commands.newest(), nominal_, arm);
  arm.write_forces(predicted.motion().velocities, accelerations_, directions_, forces_);
}

void ControlLaw::run_pid(const State& integrals, const ArmMotion& seen,
                         const CommandQueue& commands) {
  const size_t count = gears_.size();
  for (size_t j = 0; j < count; ++j) {
    const Motion& reference = commands.newest()[j].reference;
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
