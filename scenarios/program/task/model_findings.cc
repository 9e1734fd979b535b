#include "scenarios/program/task/model_findings.h"

#include <fmt/core.h>

#include <algorithm>

#include "core/control/common/unit_names.h"
#include "plugin/ties.h"
#include "scenarios/program/model/floating_base.h"
#include "scenarios/program/model/joint_choice.h"

namespace surestep {

std::vector<Finding> describe_floating_bases(const mjModel* model, const Binding& binding) {
  std::vector<int> joints;
  for (const Drive& drive : binding.drives) joints.push_back(drive.joint);
  Names names;
  for (const int base : floating_bases(model, joints))
    names.push_back(element_name(model, mjOBJ_BODY, base));
  if (names.empty()) return {};
  return {
      {fmt::format("\"{}\" is a floating base", names[0]),
       fmt::format("The robot has a floating base, \"{}\", which the controller neither sees nor "
                   "balances. Weld it for the study, and name one limb in joints if need be.",
                   join(names, "\" and \"")),
       {{"weld_base", "true"}}}};
}

void note_other_controllers(const mjModel* model, int studied, TaskPlan& plan) {
  for (int instance = 0; instance < model->nplugin; ++instance) {
    Names joints;
    for (const int actuator : instance_actuators(model, instance)) {
      if (instance != studied && controller_of(model, actuator) >= 0)
        joints.push_back(element_name(model, mjOBJ_JOINT, joint_of(model, actuator)));
    }
    if (joints.empty()) continue;
    const std::string name = excerpt(element_name(model, mjOBJ_PLUGIN, instance));
    plan.guesses.push_back(
        {fmt::format("the controller \"{}\" of {} was not studied", name, excerpt(join(joints))),
         fmt::format("The model has a further controller, \"{}\", which runs as a part of the "
                     "plant and is not judged. To study it, name its joints in joints: {}.",
                     name, excerpt(join(joints)))});
  }
}

void note_urdf(const Urdf& urdf, const Binding& binding, TaskPlan& plan) {
  Names unlimited;
  for (const Joint& joint : binding.design.plant.joints) {
    if (std::ranges::count(urdf.without_effort, joint.name) > 0 &&
        std::isinf(joint.input_range.width()))
      unlimited.push_back(joint.name);
  }
  if (!unlimited.empty())
    plan.guesses.push_back({"the URDF gives no effort limit, so the force is unlimited",
                            fmt::format("The effort of {} is missing, 0 or negative. Put the real "
                                        "limit into the URDF, or set controller.input_limit.",
                                        excerpt(join(unlimited)))});
  if (!urdf.guessed_links.empty())
    plan.guesses.push_back({"masses are guessed from shapes",
                            fmt::format("There is no <inertial> for {}, so the mass is that of the "
                                        "shapes filled with water. Give each link its own.",
                                        excerpt(join(urdf.guessed_links)))});
  if (!urdf.locked.empty())
    plan.changes.push_back(
        {fmt::format("{} locked and not driven", excerpt(join(urdf.locked))),
         fmt::format("The range of {} is a single position, so it is locked and is not driven.",
                     excerpt(join(urdf.locked)))});
}

std::vector<Finding> describe_overlaps(const mjModel* model, const std::vector<BodyPair>& pairs,
                                       bool excluded) {
  std::vector<Finding> findings;
  for (const auto& [first_id, second_id] : pairs) {
    const std::string first = element_name(model, mjOBJ_BODY, first_id),
                      second = element_name(model, mjOBJ_BODY, second_id);
    const std::string line = fmt::format("<exclude body1=\"{}\" body2=\"{}\"/>",
                                         escape_markup(first), escape_markup(second));
    Finding& finding = findings.emplace_back();
    finding.text = fmt::format(
        "The bodies \"{}\" and \"{}\" are always touching: they overlap at every pose. {} To part "
        "them in the model, put {} into its <contact> section.",
        first, second,
        excluded ? "This study has parted them, and leaves their contact out."
                 : "Their contact stays in the plant, and samples are taken despite it.",
        line);
    if (excluded) continue;
    finding.brief = fmt::format("\"{}\" and \"{}\" always touch", first, second);
    finding.remedy = {{"exclude_overlaps", "true"}};
  }
  return findings;
}

std::vector<Finding> describe_losses(const std::vector<ReplacedActuators>& replaced,
                                     const LoopDesign& design, const TaskPlan& plan) {
  constexpr int kInstants = 5000;
  Names lost;
  for (size_t j = 0; j < replaced.size(); ++j) {
    lost.insert(lost.end(), replaced[j].lost.begin(), replaced[j].lost.end());
    if (replaced[j].integrates && design.sends_set_points())
      lost.push_back(fmt::format("the integral term of the servo on joint \"{}\" was left out",
                                 design.plant.joints[j].name));
    Vector speeds;
    for (int k = 0; k <= kInstants; ++k)
      speeds.push_back(design.target.at(j, 0, plan.timing.duration * k / kInstants).velocity);
    const auto check = [&](const char* quantity, const char* per, const Interval& used,
                           const Interval& allowed) {
      if (used.low >= allowed.low - 1e-3 && used.high <= allowed.high + 1e-3) return;
      lost.push_back(
          fmt::format("the position servo on joint \"{}\" takes {} from {:.3g} to {:.3g} only, and "
                      "the reference has {:.3g} to {:.3g} {}{}",
                      design.plant.joints[j].name, quantity, allowed.low, allowed.high, used.low,
                      used.high, position_unit(design.plant.joints[j].slides), per));
    };
    // Past the joint's own range, the range is what is in the way.
    const Interval span = design.target.span(j, plan.set_point[j]),
                   &range = design.plant.joints[j].range;
    check("positions", "", {std::max(span.low, range.low), std::min(span.high, range.high)},
          replaced[j].positions);
    check("speeds", "/s", extent(speeds), replaced[j].speeds);
  }
  std::vector<Finding> findings;
  for (const std::string& clause : lost)
    findings.push_back(
        {clause, fmt::format("The plant that was studied is not quite yours: {}.", clause)});
  return findings;
}

void note_idle_keys(const PlantOptions& plant, const mjModel* model, const Binding& binding,
                    TaskPlan& plan) {
  constexpr Interval kOne{1, 1};
  const auto is_set = [](const mjtNum* values, int index, int size) {
    return extent(entry(values, index, size)) != Interval{0, 0};
  };
  const auto is_damped = [&](const Drive& drive) {
    return is_set(model->dof_damping, drive.dof, 1) ||
           is_set(model->dof_dampingpoly, drive.dof, mjNPOLY) ||
           is_set(model->actuator_damping, drive.actuator, 1) ||
           is_set(model->actuator_dampingpoly, drive.actuator, mjNPOLY);
  };
  const int flags = model->opt.disableflags;
  if (plant.damping_scale != kOne &&
      ((flags & mjDSBL_DAMPER) != 0 || std::ranges::none_of(binding.drives, is_damped)))
    plan.remarks.push_back(
        {"", "plant.damping_scale changes nothing: the driven joints have no damping."});
  if (plant.gravity_scale != kOne &&
      ((flags & mjDSBL_GRAVITY) != 0 || !is_set(model->opt.gravity, 0, 3)))
    plan.remarks.push_back({"", "plant.gravity_scale changes nothing: the model has no gravity."});
  if (!binding.has_motors() && (plant.inductance_scale != kOne || plant.resistance_scale != kOne ||
                                plant.back_emf_scale != kOne)) {
    plan.departures.push_back(
        {"the motors were not varied",
         "The motors were not varied: the factors on inductance, resistance and back EMF act on "
         "controller.motor, which is not set."});
  }
}

}  // namespace surestep
