#include "scenarios/program/model/own_actuators.h"

#include <algorithm>

#include "plugin/ties.h"

namespace surestep {
namespace {

std::vector<TargetInput> inputs_of(const mjModel* model, int id, size_t joint) {
  const int ctrl = model->actuator_ctrladr[id], type = model->actuator_gaintype[id];
  const double gear = entry(model->actuator_gear, model->actuator_outadr[id], 6)[0];
  const bool integrates = model->actuator_dyntype[id] == mjDYN_INTEGRATOR;
  const auto input = [&](int place, bool of_velocity, double scale, double offset) {
    return TargetInput{joint, ctrl + place, offset, of_velocity ? 0 : gear * scale,
                       of_velocity ? gear * scale : 0};
  };
  if (model->actuator_plugin[id] >= 0) return {input(0, integrates, 1, 0)};
  if (type == mjGAIN_PID || type == mjGAIN_DCMOTOR) {
    std::vector<TargetInput> inputs;
    for (const int kind : {mjINPUT_POS, mjINPUT_VEL}) {
      if ((model->actuator_ctrlspec[id] & kind) != 0)
        inputs.push_back(input(static_cast<int>(inputs.size()), kind == mjINPUT_VEL, 1, 0));
    }
    return inputs;
  }
  const double gain = entry(model->actuator_gainprm, id, mjNGAIN)[0];
  const auto bias = entry(model->actuator_biasprm, id, mjNBIAS);
  if (model->actuator_biastype[id] != mjBIAS_AFFINE || gain == 0) return {};
  if (bias[1] != 0)
    return {input(0, integrates, -bias[1] / gain, integrates ? 0 : -bias[0] / gain)};
  if (bias[2] != 0 && !integrates) return {input(0, true, -bias[2] / gain, -bias[0] / gain)};
  return {};
}

}  // namespace

std::vector<TargetInput> target_inputs(const mjModel* model, const std::vector<int>& joints) {
  std::vector<TargetInput> all;
  for (size_t j = 0; j < joints.size(); ++j) {
    for (int id = 0; id < model->nactuator; ++id) {
      if (joint_of(model, id) != joints[j] || is_passive(model, id)) continue;
      std::ranges::copy(inputs_of(model, id, j), std::back_inserter(all));
    }
    if (all.empty() || all.back().joint != j) return {};
  }
  return all;
}

Settings stock_as_external(const Attachment& attachment) {
  const std::vector<ReplacedActuators>& replaced = attachment.replaced();
  const auto is_servo = [](const ReplacedActuators& own) { return static_cast<bool>(own.servo); };
  const auto is_plain = [&](const ReplacedActuators& own) {
    return is_servo(own) && !own.integrates && own.lost.empty();
  };
  const bool has_servos = std::ranges::all_of(replaced, is_servo);
  if (attachment.had_controller() || std::ranges::all_of(replaced, is_plain) ||
      target_inputs(attachment.original(), attachment.joints()).empty())
    return {};
  // The copy has the actuators' delay, lag and line already.
  return {{"method", name_of(Method::kExternal)},
          {"command", has_servos ? "position" : "force"},
          {"robot_adds_gravity", ""},
          {"actuator_delay", ""},
          {"actuator_lag", ""},
          {"actuator_line", ""}};
}

}  // namespace surestep
