#include "core/base/fail.h"
#include "core/io/fit_file.h"
#include "scenarios/program/commands/commands.h"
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
  }
  write_attached_model(scenario, method, fit, options.out);
  fmt::print("Wrote {}: the controller drives {}{}.\n", options.out.string(),
             join(robot.design().plant.joint_names()), fit ? ", from an embedded fit" : "");
}

}  // namespace surestep
