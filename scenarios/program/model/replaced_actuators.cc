#include "scenarios/program/model/replaced_actuators.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "plugin/names.h"
#include "plugin/ties.h"
#include "scenarios/program/model/joint_choice.h"

namespace surestep {
namespace {

// Places in a dcmotor's gainprm and dynprm.
enum DcGain { kResistance, kMotorConstant, kSupplyVoltage = 7 };
enum DcDynamics {
  kElectricalTime,
  kCurrentRate,
  kThermalResistance,
  kBristleStiffness = 5,
  kSlewRate = 7
};
constexpr size_t kPidSlewRate = 1;

Interval scaled(Interval range, double factor) {
  return factor == 0 ? Interval{0, 0} : extent(Vector{range.low * factor, range.high * factor});
}
Interval sum(Interval a, Interval b) { return {a.low + b.low, a.high + b.high}; }
Interval either_way(double limit) { return limit > 0 ? Interval{-limit, limit} : Interval{}; }

// One actuator, in its own units.
class Reading {
 public:
  Reading(const mjModel* model, int id)
      : model_(model),
        id_(id),
        gain_(entry(model->actuator_gainprm, id, mjNGAIN)),
        bias_(entry(model->actuator_biasprm, id, mjNBIAS)),
        dynamics_(entry(model->actuator_dynprm, id, mjNDYN)) {
    if (model->actuator_forcelimited[id]) force = range(model->actuator_forcerange, id);
    const int type = model->actuator_gaintype[id];
    if (model->actuator_plugin[id] >= 0) {
      read_plugin();
    } else if (type == mjGAIN_DCMOTOR) {
      read_dc_motor();
    } else if (type == mjGAIN_PID) {
      if ((model->actuator_ctrlspec[id] & mjINPUT_POS) != 0) {
        lengths = input(0);
        servo = {-bias_[1], -bias_[2]};
        integrates = gain_[0] != 0;
      }
      if (model->actuator_dyntype[id] == mjDYN_PID) speeds = either_way(dynamics_[kPidSlewRate]);
    } else if (type == mjGAIN_FIXED || type == mjGAIN_AFFINE) {
      read_general();
    } else {
      lost.emplace_back(type == mjGAIN_MUSCLE ? "muscle model" : "user-defined gain");
    }
  }

  Interval force, line, lengths, speeds;
  double slope = 0, lag = 0;
  JointServo servo;
  bool integrates = false;
  Names lost;

 private:
  static Interval range(const mjtNum* ranges, int index) {
    return {entry(ranges, index, 2)[0], entry(ranges, index, 2)[1]};
  }

  Interval input(int index) const {
    const int ctrl = model_->actuator_ctrladr[id_] + index;
    return model_->actuator_ctrllimited[ctrl] ? range(model_->actuator_ctrlrange, ctrl)
                                              : Interval{};
  }

  void read_plugin() {
    if (controller_of(model_, id_) >= 0) return;
    const int instance = model_->actuator_plugin[id_];
    const std::string name = mjp_getPluginAtSlot(model_->plugin[instance])->name;
    if (name != "mujoco.pid") return lost.push_back("plugin " + name);
    lengths = input(0);
    const auto number = [&](const char* key) {
      const char* text = mj_getPluginConfig(model_, instance, key);
      return parse_number(text != nullptr ? text : "").value_or(0);
    };
    speeds = either_way(number("slewmax"));
    read_dynamics(lengths);
    if (model_->actuator_dyntype[id_] != mjDYN_INTEGRATOR) servo = {number("kp"), number("kd")};
    integrates = number("ki") != 0;
  }

  // Narrows `commands` to what the activation can reach.
  void read_dynamics(Interval& commands) {
    const int type = model_->actuator_dyntype[id_];
    if (type == mjDYN_NONE) return;
    const Interval activations =
        model_->actuator_actlimited[id_] ? range(model_->actuator_actrange, id_) : Interval{};
    if (type == mjDYN_INTEGRATOR) speeds = commands;
    commands = type == mjDYN_INTEGRATOR ? activations : common_part(commands, activations);
    if (type == mjDYN_FILTER || type == mjDYN_FILTEREXACT) {
      lag = dynamics_[0];
    } else if (type != mjDYN_INTEGRATOR) {
      lost.emplace_back("activation dynamics");
    }
  }

  void read_general() {
    const int bias_type = model_->actuator_biastype[id_];
    const bool affine = bias_type == mjBIAS_AFFINE;
    if (!affine && bias_type != mjBIAS_NONE) lost.emplace_back("bias force");
    if (model_->actuator_gaintype[id_] == mjGAIN_AFFINE && (gain_[1] != 0 || gain_[2] != 0))
      lost.emplace_back("gain that depends on the motion");
    Interval commands = input(0);
    read_dynamics(commands);
    if (affine && model_->actuator_dyntype[id_] != mjDYN_INTEGRATOR)
      servo = {std::max(-bias_[1], 0.0), std::max(-bias_[2], 0.0)};
    if (affine && bias_[1] != 0) {  // a position servo, whose command sets where the force is zero
      lengths = scaled(sum(scaled(commands, gain_[0]), {bias_[0], bias_[0]}), -1 / bias_[1]);
      speeds = scaled(speeds, -gain_[0] / bias_[1]);
      return;
    }
    if (model_->actuator_dyntype[id_] == mjDYN_INTEGRATOR)
      lost.emplace_back("integrator between input and force");
    speeds = {};
    set_line(
        sum(scaled(commands, gain_[0]), affine ? Interval{bias_[0], bias_[0]} : Interval{0, 0}),
        affine ? -bias_[2] : 0);
  }

  void read_dc_motor() {
    const int inputs = model_->actuator_ctrlspec[id_];
    const bool controlled = (inputs & (mjINPUT_POS | mjINPUT_VEL | mjINPUT_FF)) != 0;
    Interval voltage = controlled ? either_way(gain_[kSupplyVoltage]) : Interval{0, 0};
    if (!controlled || (inputs & mjINPUT_VOLTAGE) != 0)
      voltage = sum(voltage, input(model_->actuator_ctrlnum[id_] - 1));
    const double per_volt = gain_[kMotorConstant] / gain_[kResistance];
    set_line(scaled(voltage, per_volt), per_volt * gain_[kMotorConstant]);
    if (inputs == mjINPUT_FF) force = common_part(force, input(0));
    if (inputs == mjINPUT_VEL) speeds = input(0);
    if ((inputs & mjINPUT_POS) != 0) {
      lengths = input(0);
      speeds = either_way(dynamics_[kSlewRate]);
    } else if (dynamics_[kSlewRate] > 0) {
      lost.emplace_back("slew limit");
    }
    lag = dynamics_[kElectricalTime];
    if (lag > 0 && dynamics_[kCurrentRate] > 0) lost.emplace_back("limit on the current's rate");
    if (dynamics_[kThermalResistance] > 0) lost.emplace_back("heating");
    if (dynamics_[kBristleStiffness] > 0) lost.emplace_back("LuGre friction");
    if (bias_[0] != 0) lost.emplace_back("cogging");
  }

  void set_line(Interval at_rest, double loss) {
    if (loss == 0) force = common_part(force, at_rest);
    if (loss == 0 || std::isinf(at_rest.width())) return;
    line = at_rest;
    slope = loss;
  }

  const mjModel* model_;
  int id_;
  std::span<const mjtNum> gain_, bias_, dynamics_;
};

double gear_of(const mjModel* model, int actuator) {
  return entry(model->actuator_gear, model->actuator_outadr[actuator], 6)[0];
}

}  // namespace

bool is_passive(const mjModel* model, int actuator) {
  const int type = model->actuator_gaintype[actuator];
  if (is_input(model, actuator)) return true;
  return model->actuator_plugin[actuator] < 0 &&
         (model->actuator_ctrlnum[actuator] == 0 || gear_of(model, actuator) == 0 ||
          ((type == mjGAIN_FIXED || type == mjGAIN_AFFINE) &&
           entry(model->actuator_gainprm, actuator, mjNGAIN)[0] == 0));
}

std::vector<int> driving_actuators(const mjModel* model, int joint) {
  std::vector<int> ids;
  for (int id = 0; id < model->nactuator; ++id) {
    if (joint_of(model, id) == joint && !is_passive(model, id)) ids.push_back(id);
  }
  return ids;
}

ReplacedActuators::ReplacedActuators(const mjModel* model, int joint,
                                     const std::vector<int>& actuators) {
  const std::string name = element_name(model, mjOBJ_JOINT, joint);
  for (int other = 0; actuators.empty() && lost.empty() && other < model->nactuator; ++other) {
    if (may_push(model, other, joint) && !model->jnt_actfrclimited[joint])
      lost.push_back(fmt::format(
          "joint \"{}\" has no motor of its own, and was given one of unlimited force", name));
  }
  if (actuators.empty()) return;
  if (gear_of(model, actuators[0]) != 0) gear = gear_of(model, actuators[0]);
  const auto off = [&](int actuator) { return is_switched_off(model, actuator); };
  const bool all_off = std::ranges::all_of(actuators, off);
  force = line = {0, 0};
  size_t active = 0;
  bool line_and_limit = false;
  for (const int actuator : actuators) {
    const double own_gear = gear_of(model, actuator), ratio = own_gear / gear;
    armature += square(ratio) * model->actuator_armature[actuator];
    damping[0] += square(ratio) * model->actuator_damping[actuator];
    for (size_t k = 0; k < mjNPOLY; ++k)
      damping[k + 1] += square(ratio) * entry(model->actuator_dampingpoly, actuator, mjNPOLY)[k];
    if (off(actuator) && !all_off) continue;
    const Reading own(model, actuator);
    ++active;
    force = sum(force, scaled(own.force, ratio));
    line = sum(line, scaled(own.slope != 0 ? own.line : own.force, ratio));
    line_slope += square(ratio) * own.slope;
    line_and_limit |= own.slope != 0 && std::isfinite(own.force.width());
    servo.stiffness += square(own_gear) * own.servo.stiffness;
    servo.damping += square(own_gear) * own.servo.damping;
    integrates |= own.integrates;
    delay = std::max(delay, model->actuator_delay[actuator]);
    lag = std::max(lag, own.lag);
    positions = common_part(positions, scaled(own.lengths, 1 / own_gear));
    speeds = common_part(speeds, scaled(own.speeds, 1 / own_gear));
    for (const std::string& part : own.lost)
      lost.push_back(
          fmt::format("the {} of the actuator on joint \"{}\" was left out", part, name));
  }
  if (line_slope == 0 || std::isinf(line.width())) line = {};
  if (active > 1 && line_and_limit)
    lost.push_back(fmt::format(
        "the actuators on joint \"{}\" were given one limit, where each had its own", name));
}

}  // namespace surestep
