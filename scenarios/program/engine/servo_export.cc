#include "scenarios/program/engine/servo_export.h"

namespace surestep {

Settings servo_settings(const Robot& robot) {
  ServoOptions unused;
  const Settings servo_keys = current_settings(declare_options(unused));
  Settings settings = robot.binding.settings;
  std::erase_if(settings, [&](const auto& setting) {
    return !servo_keys.contains(setting.first) || setting.first == "fit" ||
           setting.first == "nominal";
  });
  settings["period"] = exact_text(robot.design().plant.period);
  settings["known_delay"] =
      robot.design().is_delay_given ? exact_text(robot.design().tuning.known_delay) : "auto";
  if (robot.design().task.robot_adds_gravity == Switch::kOn)
    settings["robot_adds_gravity"] = "true";
  // The model's force limits are cut to this already, and at the joint's side of the gear.
  settings.erase("input_limit");
  if (const Task& task = robot.design().task; task.tool_chain) {
    settings["tool_chain"] = exact_text(task.tool_chain->numbers());
    if (!task.tool_home.empty()) settings["tool_home"] = exact_text(task.tool_home);
  }
  return settings;
}

NominalModel limited_nominal(const Robot& robot) {
  NominalModel nominal = *robot.design().plant.nominal;
  for (size_t j = 0; j < nominal.size(); ++j) {
    const Joint& joint = robot.design().plant.joints[j];
    nominal.links[j].force_range =
        extent(Vector{joint.gear * joint.input_range.low, joint.gear * joint.input_range.high});
  }
  return nominal;
}

}  // namespace surestep
