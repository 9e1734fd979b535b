#include "core/control/law/baselines.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/learning/model/sticking.h"

namespace surestep {

Baselines::Baselines(const ServoDesign& design)
    : method_(design.method),
      period_(design.plant.period),
      tuning_(design.tuning),
      pid_(design),
      scales_(force_scales(design.plant)),
      directions_(scales_.size()),
      scratch_(scales_.size()) {
  for (const Joint& joint : design.plant.joints) gears_.push_back(joint.gear);
}

void Baselines::run(const State& state, const ArmMotion& seen, const Predictor& predicted,
                    ArmModel& arm, ConstSpan rival, Demand& demand) {
  if (method_ == Method::kPid) return run_pid(state, seen, demand);
  if (method_ == Method::kTuned) return run_tuned(state, seen, arm, rival, demand);
  run_nominal(state, predicted, arm, demand);
}

void Baselines::run_nominal(const State& state, const Predictor& predicted, ArmModel& arm,
                            Demand& demand) {
  const size_t count = scales_.size();
  const std::span<Command> newest = state.commands.newest();
  const bool winds =
      method_ != Method::kFixed &&
      std::ranges::all_of(newest, [](const Command& before) { return before.shortfall == 0; });
  std::ranges::copy(predicted.errors(), demand.errors.begin());
  std::ranges::copy(predicted.motion().velocities, demand.velocities.begin());
  const double bandwidth = tuning_.bandwidth;
  for (size_t j = 0; j < count; ++j) {
    const double rate = demand.errors[count + j], sliding = rate + bandwidth * demand.errors[j];
    if (winds) state.integrals[j] += period_ * tuning_.integral_rate * sliding;
    newest[j].gain = tuning_.gain;
    scratch_[j] = -(bandwidth * rate + tuning_.gain * (sliding + state.integrals[j])) /
                  (1 + bandwidth * period_);
    demand.accelerations[j] = newest[j].reference.acceleration + scratch_[j];
    const Link& link = arm.nominal().links[j];
    const double knee =
        sure_speed(link, stopping_speed(link.friction, arm.inverse_inertia()[j * count + j]));
    directions_[j] = std::clamp(newest[j].reference.velocity / knee, -1.0, 1.0);
  }
  multiply(arm.inertia(), scratch_, demand.feedback);
  arm.write_forces(demand.velocities, demand.accelerations, directions_, demand.forces);
}

void Baselines::run_pid(const State& state, const ArmMotion& seen, Demand& demand) {
  const size_t count = scales_.size();
  for (size_t j = 0; j < count; ++j) {
    const Motion& reference = state.commands.newest()[j].reference;
    demand.velocities[j] = seen.velocities[j];
    demand.errors[j] = seen.positions[j] - reference.position;
    demand.errors[count + j] = seen.velocities[j] - reference.velocity;
    scratch_[j] = state.integrals[j];
  }
  pid_.update(scratch_, demand.errors, demand.forces);
  for (size_t j = 0; j < count; ++j) {
    state.integrals[j] = scratch_[j];
    state.commands.newest()[j].gain = tuning_.pid_bandwidth;
    demand.feedback[j] = demand.forces[j] *= gears_[j];
    demand.accelerations[j] = 0;
  }
}

void Baselines::run_tuned(const State& state, const ArmMotion& seen, ArmModel& arm,
                          ConstSpan values, Demand& demand) {
  const size_t count = scales_.size();
  const std::span<Command> newest = state.commands.newest();
  const Span errors = demand.errors;
  for (size_t j = 0; j < count; ++j) {
    scratch_[j] = newest[j].reference.position;
    demand.velocities[j] = newest[j].reference.velocity;
    demand.accelerations[j] = newest[j].reference.acceleration;
    directions_[j] = moving_direction(arm.nominal().links[j], demand.velocities[j]);
  }
  arm.place(scratch_, demand.velocities, {});
  arm.write_forces(demand.velocities, demand.accelerations, directions_, demand.forces);
  const double rate = values[0];
  for (size_t j = 0; j < count; ++j) {
    const Motion& present = state.commands.acting_in(0)[j].reference;
    errors[j] = seen.positions[j] - present.position;
    errors[count + j] = seen.velocities[j] - present.velocity;
    const double damping = rate / arm.inverse_inertia()[j * count + j];
    // By Routh's test, the full integral would swing a mode that is four times as heavy as m.
    const double lightness = damping / rate / arm.inertia()[j * count + j];
    const double integral_gain = damping * square(rate) / 8 * std::min(2 * lightness, 1.0);
    double& integral = state.integrals[j];
    if (newest[j].shortfall == 0)
      integral =
          std::clamp(integral - period_ * integral_gain * errors[j], -scales_[j], scales_[j]);
    demand.feedback[j] = integral - damping * (errors[count + j] + rate / 2 * errors[j]);
    demand.forces[j] += demand.feedback[j] + values[1 + j] * directions_[j];
    newest[j].gain = rate;
  }
}

}  // namespace surestep
