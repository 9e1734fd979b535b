#include "core/control/design/standalone_design.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/dynamics/tool_chain.h"
#include "core/learning/residual_fit.h"

namespace surestep {
namespace {

NominalModel driven_part(const NominalModel& model, Settings& settings, bool has_fit) {
  Names joints;
  if (const auto given = settings.extract("joints"))
    apply_settings({{"joints", field(joints, "joint names"), "", ""}},
                   {{"joints", given.mapped()}});
  if (joints.empty() || joints == model.names) return model;
  if (has_fit)
    fail("joints lists {}, and the fit was made for {}", excerpt(join(joints)),
         excerpt(join(model.names)));
  return with_joints(model, joints);
}

// `surestep nominal` writes the setting, with the joints numbered as in `whole`.
std::shared_ptr<const ToolChain> take_tool_chain(Settings& settings, const NominalModel& whole,
                                                 const Names& driven) {
  const auto given = settings.extract("tool_chain");
  if (!given) return nullptr;
  Vector numbers;
  apply_settings({{"tool_chain", field(numbers, kAnyNumber), "", ""}},
                 {{"tool_chain", given.mapped()}});
  ToolChain chain = ToolChain::from_numbers(numbers, whole.size());
  for (ToolChain::Link& link : chain.links) {
    const std::string& name = whole.names[link.joint];
    link.joint = static_cast<size_t>(std::ranges::find(driven, name) - driven.begin());
    if (link.joint == driven.size())
      fail("joint \"{}\" moves the tool, so joints must list it", excerpt(name));
  }
  return std::make_shared<ToolChain>(std::move(chain));
}

}  // namespace

ServoDesign design_for(const NominalModel& whole, Settings settings, const Fit* fit) {
  const NominalModel model = driven_part(whole, settings, fit != nullptr);
  ServoOptions options;
  options.task.tool_chain = take_tool_chain(settings, whole, model.names);
  settings.emplace("scheme", "residual");
  apply_settings(declare_options(options), settings);
  if (!options.tuning.period) fail("a Servo needs the key period, the time between its steps");
  if (options.scheme == Scheme::kPaper)
    fail("a Servo runs the residual scheme; the paper's needs what only a simulator knows");
  if (options.method == Method::kExternal)
    fail("method external stands for your own controller in a study, so no Servo runs it");
  if (options.method == Method::kStock && options.task.command != Commanded::kPosition)
    fail("method stock is the arm's own servos, so in a Servo it needs command = \"position\"");
  options.scheme = Scheme::kResidual;
  options.learning.fit = fit != nullptr ? "given" : "";
  if (fit != nullptr && fit->residual->robot_adds_gravity &&
      options.task.robot_adds_gravity == Switch::kAuto)
    options.task.robot_adds_gravity = Switch::kOn;
  const ModelScales scales(model);
  Plant plant{{}, 2, *options.tuning.period, std::make_shared<NominalModel>(model)};
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    plant.joints.push_back(
        {model.names[j], link.slides, link.range, link.force_range, scales.inertia[j]});
  }
  return design_servo(options, plant);
}

}  // namespace surestep
