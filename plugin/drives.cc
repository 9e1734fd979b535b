#include "plugin/drives.h"

#include <algorithm>

#include "core/base/fail.h"
#include "plugin/names.h"
#include "plugin/ties.h"

namespace surestep {
namespace {

Interval range_at(const mjtNum* ranges, int index, bool limited) {
  const auto offset = 2 * static_cast<size_t>(index);
  return limited ? Interval{ranges[offset], ranges[offset + 1]} : Interval{};
}

bool shares_limit(const mjModel* model, int actuator, int joint) {
  bool shared = model->jnt_actgravcomp[joint];
  for (int other = 0; other < model->nactuator; ++other)
    shared |= other != actuator && may_push(model, other, joint);
  return shared && model->jnt_actfrclimited[joint];
}

}  // namespace

Drive read_drive(const mjModel* model, int actuator, bool has_motor) {
  const std::string name = element_name(model, mjOBJ_ACTUATOR, actuator);
  const int transmission = model->actuator_trntype[actuator];
  if (transmission != mjTRN_JOINT && transmission != mjTRN_JOINTINPARENT) {
    fail("actuator \"{}\" must act on a joint: give it joint=\"...\"", name);
  }
  const int joint = model->actuator_trnid[2 * static_cast<size_t>(actuator)];
  const int type = model->jnt_type[joint];
  if (type != mjJNT_HINGE && type != mjJNT_SLIDE) {
    fail("joint = \"{}\" of actuator \"{}\" is a {} joint; it must be a hinge or a slide",
         element_name(model, mjOBJ_JOINT, joint), name, type == mjJNT_BALL ? "ball" : "free");
  }
  if (model->actuator_dyntype[actuator] != mjDYN_NONE) {
    fail("actuator \"{}\" has a dyntype; it must be \"none\" (the motor key gives motor dynamics)",
         name);
  }
  if (model->actuator_ctrlnum[actuator] != 1)
    fail(
        "actuator \"{}\" inherits several inputs from its default class; give it a class without "
        "them",
        name);
  if (model->actuator_actnum[actuator] != (has_motor ? 1 : 0)) {
    fail("actdim = \"{}\" of actuator \"{}\" is not valid: it must be {}",
         model->actuator_actnum[actuator], name,
         has_motor ? "1, for the motor's torque" : "0, unless the motor key is set");
  }
  const int force = model->actuator_outadr[actuator];
  const double gear = model->actuator_gear[6 * static_cast<size_t>(force)];
  if (gear == 0) fail("gear = \"0\" of actuator \"{}\" is not valid: it must not be 0", name);
  const Interval own =
      range_at(model->actuator_forcerange, actuator, model->actuator_forcelimited[actuator]);
  const Interval torque = range_at(model->jnt_actfrcrange, joint, model->jnt_actfrclimited[joint]);
  const Interval geared = extent(Vector{torque.low / gear, torque.high / gear});
  const Interval range{std::max(own.low, geared.low), std::min(own.high, geared.high)};
  if (range.width() <= 0)
    fail("forcerange of actuator \"{}\" and actuatorfrcrange of its joint do not overlap", name);
  return {actuator,
          joint,
          model->jnt_dofadr[joint],
          model->jnt_qposadr[joint],
          model->actuator_ctrladr[actuator],
          force,
          model->actuator_actadr[actuator],
          gear,
          {},
          range,
          shares_limit(model, actuator, joint)};
}

Joint describe_joint(const mjModel* model, const Drive& drive, bool has_motor) {
  // The compiler makes an mjData before it knows the inertia.
  const double inertia = model->dof_M0[drive.dof] > 0 ? model->dof_M0[drive.dof] / drive.gear : 1;
  return {element_name(model, mjOBJ_JOINT, drive.joint),
          model->jnt_type[drive.joint] == mjJNT_SLIDE,
          range_at(model->jnt_range, drive.joint, model->jnt_limited[drive.joint]),
          has_motor ? Interval{}
                    : Interval{std::max(drive.force_range.low, drive.line.low),
                               std::min(drive.force_range.high, drive.line.high)},
          has_motor ? inertia * drive.motor.resistance : inertia,
          1 / (model->dof_damping[drive.dof] * model->dof_invweight0[drive.dof]),
          {},
          drive.gear};
}

Names find_coupled_joints(const mjModel* model, const std::vector<Drive>& drives) {
  const auto carries = [&](int ancestor, int dof) {
    while (dof > ancestor) dof = model->dof_parentid[dof];
    return dof == ancestor;
  };
  Names names;
  for (int joint = 0; joint < model->njnt; ++joint) {
    const int dof = model->jnt_dofadr[joint];
    const auto is = [&](const Drive& drive) { return drive.dof == dof; };
    const auto touches = [&](const Drive& drive) {
      return carries(dof, drive.dof) || carries(drive.dof, dof);
    };
    if (std::none_of(drives.begin(), drives.end(), is) &&
        std::any_of(drives.begin(), drives.end(), touches)) {
      names.push_back(element_name(model, mjOBJ_JOINT, joint));
    }
  }
  return names;
}

Names describe_ties(const mjModel* model, const std::vector<Drive>& drives) {
  Names clauses;
  for (const Tie& tie : find_ties(model)) {
    const auto tied = [&](const Drive& drive) {
      return std::ranges::count(tie.joints, drive.joint) > 0;
    };
    if (std::ranges::none_of(drives, tied)) continue;
    Names names;
    for (const int joint : tie.joints) names.push_back(element_name(model, mjOBJ_JOINT, joint));
    clauses.push_back(fmt::format("{} couples {}", tie.by, excerpt(join(names))));
  }
  return clauses;
}

}  // namespace surestep
