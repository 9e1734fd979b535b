#include "scenarios/program/model/model_hash.h"

#include <fmt/core.h>
#include <mujoco/mjxmacro.h>

#include "core/base/random.h"
#include "plugin/binding.h"

namespace surestep {
namespace {

// A plugin's slot, and the room for its keys and state, change with the process and the release.
std::string plugin_text(const mjModel* model) {
  std::string text;
  for (int instance = 0; instance < model->nplugin; ++instance) {
    const mjpPlugin* plugin = mjp_getPluginAtSlot(model->plugin[instance]);
    text += plugin->name;
    for (const char* key : std::span(plugin->attributes, plugin->nattribute)) {
      const char* value = mj_getPluginConfig(model, instance, key);
      if (value != nullptr && *value != '\0') text += fmt::format(" {}={}", key, value);
    }
  }
  return text;
}

}  // namespace

std::uint64_t hash_model(const mjModel* m) {
  Random hash = Random(content_hash(plugin_text(m))).fork(m->narena).fork(m->nuserdata);
  const auto add = [&](std::string_view name, const void* array, size_t bytes) {
    if (name.starts_with("plugin") || name == "paths" || name.ends_with("pathadr")) return;
    hash = hash.fork(content_hash({static_cast<const char*>(array), bytes}));
  };
  // NOLINTBEGIN: MuJoCo's own lists of every field
#define X(type, name, count) add(#name, &m->opt.name, sizeof m->opt.name);
#define XVEC X
  MJOPTION_FIELDS
#undef XVEC
#undef X
  MJMODEL_POINTERS_PREAMBLE(m)
#define X(type, name, rows, columns) add(#name, m->name, sizeof(type) * m->rows * (columns));
  MJMODEL_POINTERS
#undef X
  // NOLINTEND
  add("stat", &m->stat, sizeof m->stat);
  return hash.bits();
}

std::uint64_t hash_listed_fields(const Path& model_file) {
  const ModelPointer m = compile(parse_model(model_file).get(), model_file);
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

}  // namespace surestep
