#include "core/base/fail.h"
#include "core/io/fit_file.h"
#include "core/io/nominal_file.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/rival_tuning.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

// The model that is written has none of a study's changes, so nothing may be learned from them.
Scenario with_plant_as_modelled(const Scenario& scenario) {
  Settings plain{{"plant.after_fit", "true"}};
  if (scenario.load.exists() && !scenario.load.pick_at)
    plain.insert({{"load.mass", "0"}, {"load.share", "0"}, {"load.drop_at", "auto"}});
  return scenario.with(plain);
}

}  // namespace

void attach_command(const AttachOptions& options, const Settings& controller, size_t threads) {
  const Scenario asked = load_controller_scenario(options.model, options.joints, controller);
  const Scenario scenario = options.learn ? with_plant_as_modelled(asked) : asked;
  Contender method = scenario.method_list().front();
  const Robot robot(scenario, method);
  if (robot.is_external())
    fail("method {} runs only in a study, so it cannot be attached", method.name);
  if (robot.tunes_itself())
    method.controller["tuned_values"] =
        exact_text(tuned_values(scenario, robot, *make_engine(scenario, robot), 0));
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
  for (const auto* group : {&robot.plan.guesses, &robot.plan.suspects}) {
    for (const Finding& finding : *group) warn(finding.advice());
  }
  for (const Finding& finding : robot.plan.left_out) warn(finding.advice());
  for (const std::string& remark : robot.model_remarks) warn(remark);
  // A study's motion must not be added, unasked, to the targets of a real arm.
  Settings settings = servo_settings(robot);
  // Nor is a simulation's lack of delay that of a real arm.
  if (robot.design().tuning.known_delay == 0 && !parse_loop_options(robot.given).tuning.known_delay)
    settings["known_delay"] = "auto";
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
