#include "core/base/fail.h"
#include "core/io/fit_file.h"
#include "core/io/nominal_file.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/verdict.h"

namespace surestep {

void attach_command(const AttachOptions& options, const Settings& controller, size_t threads) {
  const Scenario scenario = load_controller_scenario(options.model, options.joints, controller);
  const Method method = scenario.method_list().front();
  const Robot robot(scenario, method);
  for (const Finding& finding : robot.plan.findings()) warn(finding.advice());
  for (const std::string& warning : robot.design().warnings) warn(warning);
  std::optional<Fit> fit;
  if (!options.embed.empty()) fit = read_fit(options.embed);
  if (options.learn) {
    if (!robot.needs_fit())
      fail(
          "--learn has nothing to learn: the method uses no fit, or the fit key names one already");
    Progress progress("fitting", 1);
    fit = learn(scenario, robot, 0, {threads, [&](double share) { progress.advance(share); }});
    for (const std::string& warning : fit_warnings({{0, *fit}})) warn(warning);
    if (fit->residual) fmt::print("{}", fit_account(*fit));
  }
  write_attached_model(scenario, method, fit, options.out);
  fmt::print("Wrote {}: the controller drives {}{}.\n", options.out.string(),
             join(robot.design().plant.joint_names()), fit ? ", from an embedded fit" : "");
}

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

void nominal_command(const AttachOptions& options, Settings controller) {
  // A servo's period need not suit the model's time step.
  if (controller.contains("period")) controller.emplace("timestep", controller.at("period"));
  controller.emplace("scheme", "residual");
  const Scenario scenario = load_controller_scenario(options.model, options.joints, controller);
  const Robot robot(scenario, scenario.method_list().front());
  if (!has_nominal_model(robot.design()))
    fail("a nominal model serves the residual scheme; leave out the key scheme");
  robot.binding.saved_fit();
  for (const Finding& finding : robot.plan.obstacles) warn(finding.advice());
  for (const Finding& finding : robot.plan.suspects) warn(finding.advice());
  // A study's motion must not be added, unasked, to the targets of a real arm.
  Settings settings = servo_settings(robot);
  std::erase_if(settings, [&](const auto& setting) {
    const std::string& key = setting.first;
    return key.starts_with("reference_") && !controller.contains(key) &&
           !controller.contains(std::string(kControllerPrefix) + key);
  });
  write_file(options.out, nominal_text({limited_nominal(robot), settings}));
  fmt::print("Wrote {}: the nominal model of {}.\n", options.out.string(),
             join(robot.design().plant.joint_names()));
}

}  // namespace surestep
