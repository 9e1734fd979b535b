#include "plugin/actuator_model.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"

namespace surestep {
namespace {

constexpr double kMostDelaySteps = 10000;

// The memory is the next slot's number, each joint's lagging force, its last input, and a ring of
// past inputs. Servos have one more entry, which is 0 before the first step.
constexpr size_t kFirstForce = 1;

size_t steps_of(double delay, double timestep) {
  const double steps = std::ceil(delay / timestep - 1e-6);
  if (!(steps <= kMostDelaySteps))
    fail("actuator_delay = {:g} is not valid: it must be at most {:g} time steps", delay,
         kMostDelaySteps);
  return static_cast<size_t>(std::max(steps, 0.0));
}

size_t slot_count(const SimulatedFaults& faults, double timestep) {
  return faults.actuator_delay.empty() ? 0 : steps_of(extent(faults.actuator_delay).high, timestep);
}

size_t next_slot(ConstSpan memory, size_t slots) {
  return memory[0] >= 0 && memory[0] < static_cast<double>(slots) ? static_cast<size_t>(memory[0])
                                                                  : 0;
}

double force_of_others(const mjModel* model, const mjData* data, const Drive& drive) {
  double sum = 0;
  for (int output = 0; output < model->nout; ++output) {
    const int first = data->moment_rowadr[output];
    for (int k = first; output != drive.force && k < first + data->moment_rownnz[output]; ++k) {
      if (data->moment_colind[k] == drive.dof)
        sum += data->actuator_moment[k] * data->actuator_force[output];
    }
  }
  return sum;
}

}  // namespace

size_t ActuatorModel::memory_size(const LoopOptions& options, size_t joints, double timestep) {
  const SimulatedFaults& faults = options.faults;
  const size_t flags = may_send_set_points(options) ? 1 : 0;
  if (flags + faults.actuator_delay.size() + faults.actuator_lag.size() +
          faults.actuator_line.size() ==
      0)
    return 0;
  return kFirstForce + (2 + slot_count(faults, timestep)) * joints + flags;
}

ActuatorModel::ActuatorModel(const mjModel* model, const Binding& binding)
    : slots_(slot_count(binding.design.faults, model->opt.timestep)),
      has_servos_(binding.design.sends_set_points()) {
  const SimulatedFaults& faults = binding.design.faults;
  const double step = model->opt.timestep;
  for (size_t j = 0; j < binding.drives.size(); ++j) {
    delay_steps_.push_back(
        faults.actuator_delay.empty() ? 0 : steps_of(faults.actuator_delay[j], step));
    const double lag = faults.actuator_lag.empty() ? 0 : faults.actuator_lag[j];
    lag_shares_.push_back(lag > 0 ? -std::expm1(-step / lag) : 1);
  }
  ideal_ = !has_servos_ && faults.actuator_delay.empty() && faults.actuator_lag.empty() &&
           faults.actuator_line.empty() &&
           std::ranges::none_of(binding.drives, &Drive::shares_limit);
}

double ActuatorModel::delayed(ConstSpan memory, ConstSpan input, size_t joint) const {
  if (delay_steps_[joint] == 0) return input[joint];
  const size_t slot = (next_slot(memory, slots_) + slots_ - delay_steps_[joint]) % slots_;
  return memory[kFirstForce + (2 + slot) * input.size() + joint];
}

double ActuatorModel::arrived(ConstSpan memory, ConstSpan input, size_t joint) const {
  if (is_new(memory)) return input[joint];
  return lag_shares_[joint] < 1 ? memory[kFirstForce + joint] : delayed(memory, input, joint);
}

bool ActuatorModel::write_forces(const mjModel* model, const mjData* data, const Binding& binding,
                                 ConstSpan memory, ConstSpan input, Span forces) const {
  bool cut = false;
  for (size_t j = 0; j < input.size(); ++j) {
    const Drive& drive = binding.drives[j];
    double stored = arrived(memory, input, j);
    if (has_servos_) {
      stored = (drive.servo.stiffness * (stored - data->qpos[drive.qpos]) -
                drive.servo.damping * data->qvel[drive.dof]) /
               drive.gear;
    }
    const Interval& limit = binding.design.plant.joints[j].input_range;
    const double wanted = std::clamp(std::isfinite(stored) ? stored : 0, limit.low, limit.high);
    if (binding.has_motors()) {
      forces[j] = wanted;  // a voltage, which the force limits do not bound
      continue;
    }
    const Interval range = available_force(
        model, data, drive, drive.shares_limit ? force_of_others(model, data, drive) : 0);
    forces[j] = std::clamp(wanted, range.low, range.high);
    cut |= forces[j] != (has_servos_ ? stored : wanted);
  }
  return cut;
}

ConstSpan ActuatorModel::held(ConstSpan memory) const {
  return memory.empty() ? memory
                        : memory.subspan(kFirstForce + lag_shares_.size(), lag_shares_.size());
}

void ActuatorModel::advance(Span memory, ConstSpan input) const {
  if (memory.empty()) return;
  if (is_new(memory)) {
    for (size_t row = 0; row < 2 + slots_; ++row)
      std::ranges::copy(input, &memory[kFirstForce + row * input.size()]);
    memory.back() = 1;
  }
  for (size_t j = 0; j < input.size(); ++j) {
    double& force = memory[kFirstForce + j];
    force += lag_shares_[j] * (delayed(memory, input, j) - force);
    if (!std::isfinite(force)) force = 0;
  }
  std::ranges::copy(input, &memory[kFirstForce + input.size()]);
  if (slots_ == 0) return;
  const size_t slot = next_slot(memory, slots_);
  std::ranges::copy(input, &memory[kFirstForce + (2 + slot) * input.size()]);
  memory[0] = static_cast<double>((slot + 1) % slots_);
}

Interval available_force(const mjModel* model, const mjData* data, const Drive& drive,
                         double others) {
  // Limits clamp one after the other, as in MuJoCo, so the result is never empty.
  const auto within = [](Interval range, const Interval& limit) {
    return Interval{std::clamp(range.low, limit.low, limit.high),
                    std::clamp(range.high, limit.low, limit.high)};
  };
  const double loss = drive.line_slope * drive.gear * data->qvel[drive.dof];
  const Interval range = within({drive.line.low - loss, drive.line.high - loss}, drive.force_range);
  if (!drive.shares_limit) return range;
  if (model->jnt_actgravcomp[drive.joint]) others += data->qfrc_gravcomp[drive.dof];
  const mjtNum* limit = model->jnt_actfrcrange + 2 * static_cast<size_t>(drive.joint);
  const double first = (limit[0] - others) / drive.gear, second = (limit[1] - others) / drive.gear;
  return within(range, {std::min(first, second), std::max(first, second)});
}

}  // namespace surestep
