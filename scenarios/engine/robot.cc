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
  mjsElement* parent = element_with_id(attachment.spec(), mjOBJ_BODY, carrier);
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

ModelPointer compile_for_study(const Scenario& scenario, Attachment& attachment, Method method) {
  attachment.reconfigure({{"method", name_of(method)}});
  if (scenario.plant.payload.high > 0 && mjs_findBody(attachment.spec(), kPayloadName) == nullptr)
    add_payload(scenario.plant, attachment);
  mjOption& option = attachment.spec()->option;
  option.disableflags |= mjDSBL_AUTORESET;  // a reset would make a diverged trial look converged
  if (scenario.plant.friction.high > 0)
    option.disableflags &= ~(mjDSBL_CONSTRAINT | mjDSBL_FRICTIONLOSS);
  if ((option.disableflags & mjDSBL_ACTUATION) != 0)
    fail("{} disables actuation, so no controller can act; remove that flag", scenario.model);
  return attachment.file().compile();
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

Robot::Robot(const Scenario& scenario, PlannedModel& planned, Method method)
    : model(compile_for_study(scenario, planned.attachment, method)),
      instance(planned.attachment.instance_in(model.get())),
      binding(model.get(), instance),
      layout(design().options, joint_count(), design().plant.stages),
      plan(planned.plan),
      given(planned.given),
      payload_body(mj_name2id(model.get(), mjOBJ_BODY, kPayloadName)),
      home(plan.pose),
      set_point(plan.set_point),
      physics_hash(hash_physics(planned.attachment.file().model.get())) {
  home.resize(design().plant.state_size());
  for (size_t j = 0; model->nkey > 0 && j < joint_count(); ++j) {
    const Drive& drive = binding.drives[j];
    home[joint_count() + j] = model->key_qvel[drive.dof];
    if (binding.has_motors()) home[2 * joint_count() + j] = model->key_act[drive.act];
  }
}

void Robot::reset(const mjModel* varied_model, mjData* data) const {
  reset_to_start(varied_model, data);
  for (size_t j = 0; j < joint_count(); ++j) {
    data->qpos[binding.drives[j].qpos] = home[j];
    data->ctrl[binding.drives[j].ctrl] = set_point[j];
  }
}

}  // namespace surestep
