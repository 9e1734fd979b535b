#include "core/control/drive/force_drive.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/control/drive/force_limits.h"

namespace surestep {

ForceDrive::ForceDrive(const ServoDesign& design)
    : period_(design.plant.period),
      gravity_(*design.plant.nominal, design.task.robot_adds_gravity) {
  const Vector scales = force_scales(design.plant), &rates = design.task.force_rate_limit,
               cautious = cautious_rates(design);
  for (size_t j = 0; j < scales.size(); ++j) {
    constexpr double kRounding = 1 - 1e-9;  // so that no host finds the rate a bit too high
    const Joint& joint = design.plant.joints[j];
    actuators_.push_back(
        {joint.input_range, joint.gear, 1 / joint.gear, scales[j] / std::abs(joint.gear),
         rates.empty() ? kInfinity : kRounding * rates[j] * period_ / std::abs(joint.gear),
         kRounding * cautious[j] * period_ / std::abs(joint.gear)});
  }
  inputs_ = surpluses_ = shortfalls_ = clipped_ = forces_ = lost_ = delayed_ =
      Vector(scales.size());
}

void ForceDrive::take_over(const State& state, ConstSpan positions, ConstSpan forces) {
  const ConstSpan added = gravity_.at(positions);
  for (size_t j = 0; j < actuators_.size(); ++j)
    state.joints[j] = {(forces[j] - added[j]) / actuators_[j].gear, forces[j], 0};
}

bool ForceDrive::limit(const State& state, const Order& order) {
  constexpr double kFaded = 1e-5, kWaryRate = 3;  // of the force's scale; the latter in a second
  const ConstSpan added = gravity_.at(order.positions);
  const bool hands_over = state.whole.has_sent != 0 && state.whole.law != order.law;
  const double kept = order.fading_time / (order.fading_time + period_);
  state.whole = {1, order.law, 0};
  const auto cut = [&](size_t j, double force) {
    const Actuator& actuator = actuators_[j];
    const double input = force * actuator.per_force;
    const double within = std::clamp(input, actuator.range.low, actuator.range.high);
    return within == input ? force : within * actuator.gear;
  };
  spare_other_joints(order.inertia, order.forces, cut, forces_, lost_);
  bool differs = false;
  for (size_t j = 0; j < actuators_.size(); ++j) {
    const Actuator& actuator = actuators_[j];
    Memory& memory = state.joints[j];
    if (!is_usable(doubles_of(memory))) memory = {};
    const auto within = [&](double input) {
      return std::clamp(input, actuator.range.low, actuator.range.high);
    };
    const double demand = state.readout.demand[j] = forces_[j] * actuator.per_force;
    const double own = is_usable(added[j]) ? added[j] * actuator.per_force : 0;
    const double possible = within(is_usable(demand) ? demand : own);
    memory.offset =
        kept * (hands_over ? memory.force * actuator.per_force - possible : memory.offset);
    if (std::abs(memory.offset) < kFaded * actuator.scale) memory.offset = 0;

    const double wanted = within(possible + memory.offset) - own;
    const double largest = order.is_cautious ? actuator.cautious_step : actuator.largest_step;
    const double step =
        order.is_wary ? std::min(largest, kWaryRate * actuator.scale * period_) : largest;
    inputs_[j] = memory.input =
        within(std::clamp(wanted, memory.input - step, memory.input + step));
    delayed_[j] = std::abs((within(wanted) - inputs_[j]) * actuator.gear);
    memory.force = (inputs_[j] + own) * actuator.gear;
    surpluses_[j] =
        (inputs_[j] - wanted + (within(possible + memory.offset) - demand)) * actuator.gear +
        (forces_[j] - order.forces[j]);
    clipped_[j] = possible != demand || within(wanted) != wanted ? 1 : 0;
    if (clipped_[j] != 0 || inputs_[j] != wanted) state.whole.was_limited = 1;
    // Caution is the servo's own choice, and no limit of the actuator.
    const bool is_own_choice = step == largest && largest < actuator.largest_step;
    if (clipped_[j] != 0 || (inputs_[j] != wanted && !is_own_choice)) state.readout.saturated = 1;
    differs |= surpluses_[j] != 0;
  }
  return differs;
}

// What the limits take away is known, and changes every joint's acceleration.
void ForceDrive::send(const State& state, const Order& order, ConstSpan velocities,
                      ConstSpan accelerations, ConstSpan inverse_inertia) {
  limit(state, order) ? multiply(inverse_inertia, surpluses_, shortfalls_)
                      : std::fill(shortfalls_.begin(), shortfalls_.end(), 0.0);
  for (size_t j = 0; j < actuators_.size(); ++j) {
    Command& command = state.commands.newest()[j];
    command.force = state.joints[j].force;
    command.velocity = velocities[j];
    command.acceleration = accelerations[j] + shortfalls_[j];
    command.shortfall = std::abs(shortfalls_[j]);
  }
}

// A command under way may act as it was or as it is now, and its bound covers both.
void ForceDrive::send_blindly(const State& state, const Order& order, ConstSpan inverse_inertia) {
  for (size_t j = 0; j < inputs_.size(); ++j) inputs_[j] = state.joints[j].input;
  if (!order.forces.empty()) limit(state, order);
  std::ranges::copy(inputs_, state.readout.demand.begin());
  for (size_t k = 0; k <= state.commands.delay(); ++k) {
    const std::span<Command> commands = state.commands.acting_in(k);
    for (size_t j = 0; j < commands.size(); ++j) {
      if (!is_usable(doubles_of(commands[j]))) (commands[j] = {}).promise = kNoPromise;
      lost_[j] = state.joints[j].force - std::exchange(commands[j].force, state.joints[j].force);
    }
    multiply(inverse_inertia, lost_, shortfalls_);
    for (size_t j = 0; j < commands.size(); ++j) {
      if (k == 0) commands[j].promise = kNoPromise;
      if (!is_usable(shortfalls_[j])) continue;
      commands[j].acceleration += shortfalls_[j];
      commands[j].spreading += std::abs(shortfalls_[j]);
    }
  }
}

}  // namespace surestep
