#include "scenarios/engine/robot.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"

namespace surestep {
namespace {

constexpr const char* kPayloadName = "surestep payload";

// A body of its own, because MuJoCo fixes shortcuts for a body's inertial frame when it compiles.
void add_payload(const PlantOptions& plant, const Attachment& attachment) {
  const mjModel* model = attachment.original();
  const int carrier = plant.payload_body.empty()
                          ? model->jnt_bodyid[attachment.joints().back()]
                          : mj_name2id(model, mjOBJ_BODY, plant.payload_body.c_str());
  if (carrier <= 0)
    fail("plant.payload_body = \"{}\" is not valid: it must name a body of the model",
         excerpt(plant.payload_body));
  mjsElement* parent = mjs_firstElement(attachment.spec(), mjOBJ_BODY);
  while (mjs_getId(parent) != carrier) parent = mjs_nextElement(attachment.spec(), parent);
  mjsBody* payload = mjs_addBody(mjs_asBody(parent), nullptr);
  mjs_setName(payload->element, kPayloadName);
  payload->explicitinertial = true;
  payload->mass = 1e-12;
  for (size_t k = 0; k < 3; ++k) {
    payload->pos[k] = plant.payload_position.empty() ? 2 * entry(model->body_ipos, carrier, 3)[k]
                                                     : plant.payload_position[k];
    payload->ipos[k] = 0;
    payload->inertia[k] = 1e-14;
  }
}

ModelPointer compile_for_study(const Scenario& scenario, const Attachment& attachment) {
  if (scenario.plant.payload.high > 0) add_payload(scenario.plant, attachment);
  mjOption& option = attachment.spec()->option;
  option.disableflags |= mjDSBL_AUTORESET;  // a reset would make a diverged trial look converged
  if (scenario.plant.friction.high > 0)
    option.disableflags &= ~(mjDSBL_CONSTRAINT | mjDSBL_FRICTIONLOSS);
  if ((option.disableflags & mjDSBL_ACTUATION) != 0)
    fail("{} disables actuation, so no controller can act; remove that flag", scenario.model);
  return compile(attachment.spec(), scenario.model);
}

std::uint64_t hash_physics(const mjModel* m) {
  const mjOption& option = m->opt;
  std::string bytes = fmt::format("{} {} {} {} {} {} {} {}", option.timestep, option.integrator,
                                  option.disableflags, option.enableflags, option.density,
                                  option.viscosity, option.solver, option.cone);
  const auto add = [&](const auto* array, mjtSize count) {
    bytes.append(reinterpret_cast<const char*>(array), count * sizeof *array);
  };
  add(option.gravity, 3);
  add(option.wind, 3);
  for (const mjtNum* array : {m->body_mass, m->body_gravcomp}) add(array, m->nbody);
  for (const mjtNum* array : {m->body_pos, m->body_ipos, m->body_inertia}) add(array, 3 * m->nbody);
  for (const mjtNum* array : {m->body_quat, m->body_iquat}) add(array, 4 * m->nbody);
  for (const mjtNum* array : {m->jnt_pos, m->jnt_axis}) add(array, 3 * m->njnt);
  for (const mjtNum* array : {m->jnt_range, m->jnt_actfrcrange}) add(array, 2 * m->njnt);
  for (const mjtNum* array : {m->dof_damping, m->dof_armature, m->dof_frictionloss})
    add(array, m->nv);
  for (const mjtNum* array : {m->qpos0, m->qpos_spring}) add(array, m->nq);
  for (const mjtNum* array : {m->geom_pos, m->geom_size, m->geom_friction})
    add(array, 3 * m->ngeom);
  for (const int* array : {m->geom_type, m->geom_contype, m->geom_conaffinity})
    add(array, m->ngeom);
  for (const mjtNum* array : {m->tendon_stiffness, m->tendon_damping}) add(array, m->ntendon);
  add(m->geom_quat, 4 * m->ngeom);
  add(m->jnt_type, m->njnt);
  add(m->jnt_stiffness, m->njnt);
  add(m->eq_data, mjNEQDATA * m->neq);
  add(m->mesh_vert, 3 * m->nmeshvert);
  add(m->actuator_gear, 6 * m->nout);
  add(m->actuator_forcerange, 2 * m->nactuator);
  add(m->actuator_ctrlrange, 2 * m->nu);
  add(m->actuator_gainprm, mjNGAIN * m->nactuator);
  add(m->actuator_biasprm, mjNBIAS * m->nactuator);
  add(m->key_qpos, m->nkey * m->nq);
  add(m->key_qvel, m->nkey * m->nv);
  add(m->key_ctrl, m->nkey * m->nu);
  add(m->text_data, m->ntextdata);
  return content_hash(bytes);
}

}  // namespace

Attachment attach_scenario(const Scenario& scenario, Method method) {
  Attachment attachment(scenario.model, scenario.joints);
  Settings settings = scenario.controller;
  settings["method"] = name_of(method);
  attachment.attach(settings);
  mjOption& option = attachment.spec()->option;
  option.timestep = scenario.timestep.value_or(option.timestep);
  if (scenario.integrator > 0)
    option.integrator = static_cast<decltype(option.integrator)>(scenario.integrator - 1);
  return attachment;
}

Robot::Robot(const Scenario& scenario, const Attachment& attachment)
    : model(compile_for_study(scenario, attachment)),
      instance(attachment.instance_in(model.get())),
      binding(model.get(), instance),
      layout(design().options, joint_count(), design().plant.stages),
      payload_body(mj_name2id(model.get(), mjOBJ_BODY, kPayloadName)),
      home(design().plant.state_size()),
      physics_hash(hash_physics(attachment.original())) {
  const bool keyed = model->nkey > 0;
  if (!scenario.set_point.empty())
    set_point = per_joint(scenario.set_point, joint_count(), "set_point");
  for (size_t j = 0; j < joint_count(); ++j) {
    const Drive& drive = binding.drives[j];
    const Interval& range = design().plant.joints[j].range;
    home[j] =
        std::clamp((keyed ? model->key_qpos : model->qpos0)[drive.qpos], range.low, range.high);
    if (keyed) home[joint_count() + j] = model->key_qvel[drive.dof];
    if (keyed && binding.has_motors()) home[2 * joint_count() + j] = model->key_act[drive.act];
    if (scenario.set_point.empty())
      set_point.push_back(keyed ? model->key_ctrl[drive.ctrl] : home[j]);
    const auto slider = entry(model->actuator_ctrlrange, drive.ctrl, 2);
    if (!model->actuator_ctrllimited[drive.ctrl] ||
        (set_point[j] >= slider[0] && set_point[j] <= slider[1]))
      continue;
    if (!scenario.set_point.empty()) {
      fail("set_point = {:g} of joint \"{}\" is not valid: it must be from {:g} to {:g}",
           set_point[j], design().plant.joints[j].name, slider[0], slider[1]);
    }
    set_point[j] = std::clamp(set_point[j], slider[0], slider[1]);
  }
}

void Robot::reset(const mjModel* varied_model, mjData* data) const {
  model->nkey > 0 ? mj_resetDataKeyframe(varied_model, data, 0) : mj_resetData(varied_model, data);
  for (size_t j = 0; j < joint_count(); ++j) data->ctrl[binding.drives[j].ctrl] = set_point[j];
}

}  // namespace surestep
