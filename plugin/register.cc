// The callbacks that MuJoCo sees. No exception leaves them.
#include <mujoco/mujoco.h>

#include <algorithm>
#include <cstdio>
#include <memory>

#include "plugin/host.h"
#include "plugin/slot.h"

namespace surestep {
namespace {

void warn(const char* message) { host().mju_warning("%s: %s", kPluginName, message); }

template <typename Work>
bool guarded(Work work) {
  try {
    work();
    return true;
  } catch (const std::exception& error) {
    warn(error.what());
    return false;
  }
}

template <typename Work>
void with_instance(const mjData* data, int id, Work work) {
  const Slot* slot = find_slot(data, id);
  if (slot != nullptr && slot->instance() != nullptr) guarded([&] { work(*slot->instance()); });
}

int state_size(const mjModel* model, int id) {
  try {
    return static_cast<int>(instance_state_size(model, id));
  } catch (const std::exception&) {
    return 0;  // init meets the same fault, and can report it
  }
}

int init(const mjModel* model, mjData* data, int id) {
  data->plugin_data[id] = 0;
  const bool made = guarded([&] {
    auto slot = std::make_unique<Slot>();
    slot->instance_for(model, id);
    adopt_slot(model, data, id, std::move(slot));
  });
  return made ? 0 : -1;
}

void copy(mjData* to, const mjModel*, const mjData* from, int id) {
  if (find_slot(to, id) == nullptr || find_slot(from, id) == nullptr) return;
  guarded([&] { find_slot(to, id)->copy_from(*find_slot(from, id)); });
}

void reset(const mjModel* model, mjtNum* plugin_state, void* plugin_data, int id) {
  const Span state(plugin_state, model->plugin_statenum[id]);
  std::fill(state.begin(), state.end(), 0.0);
  Slot* slot = find_slot(plugin_state, reinterpret_cast<uintptr_t>(plugin_data));
  if (slot == nullptr) return;
  guarded([&] {
    if (Instance* instance = slot->instance_for(model, id)) instance->reset(model, state);
  });
}

void act_dot(const mjModel* model, mjData* data, int id) {
  Slot* slot = find_slot(data, id);
  if (slot == nullptr) return;
  guarded([&] {
    if (Instance* instance = slot->instance_for(model, id, data->time))
      instance->write_act_dot(model, data);
  });
}

void compute(const mjModel* model, mjData* data, int id, int capability) {
  if (capability == mjPLUGIN_ACTUATOR) {
    with_instance(data, id, [&](Instance& instance) { instance.write_forces(model, data); });
  } else if ((model->opt.disableflags & mjDSBL_ACTUATION) != 0) {
    with_instance(data, id, [&](Instance& instance) { instance.write_idle_sensors(model, data); });
  }
}

void register_plugin() {
  static const Names keys = [] {
    LoopOptions unused;
    Names names;
    for (const Option& option : declare_options(unused)) names.push_back(option.name);
    return names;
  }();
  std::vector<const char*> attributes;
  for (const std::string& key : keys) attributes.push_back(key.c_str());

  mjpPlugin plugin;
  host().mjp_defaultPlugin(&plugin);
  plugin.name = kPluginName;
  plugin.nattribute = static_cast<int>(attributes.size());
  plugin.attributes = attributes.data();
  plugin.capabilityflags = mjPLUGIN_ACTUATOR | mjPLUGIN_SENSOR;
  plugin.needstage = mjSTAGE_POS;
  plugin.nstate = state_size;
  plugin.nsensordata = [](const mjModel* model, int id, int sensor) {
    return Instance::sensor_size(instance_actuators(model, id).size(),
                                 sensor_kind(model, id, sensor));
  };
  plugin.init = init;
  plugin.destroy = [](mjData* data, int id) { release_slot(data, id); };
  plugin.copy = copy;
  plugin.reset = reset;
  plugin.actuator_act_dot = act_dot;
  plugin.compute = compute;
  plugin.advance = [](const mjModel* model, mjData* data, int id) {
    with_instance(data, id, [&](Instance& instance) { instance.advance(model, data); });
  };
  plugin.visualize = [](const mjModel* model, mjData* data, const mjvOption*, mjvScene* scene,
                        int id) {
    with_instance(data, id, [&](const Instance& instance) { instance.draw(model, data, scene); });
  };
  host().mjp_registerPlugin(&plugin);
}

__attribute__((constructor)) void on_load() {
  if (host().mj_version == nullptr) {
    std::fprintf(stderr,
                 "%s: this process has not loaded MuJoCo; load MuJoCo first, then the plugin\n",
                 kPluginName);
  } else if (host().mj_version() != mjVERSION_HEADER) {
    // Not through MuJoCo, which would leave a log file in the user's folder.
    std::fprintf(stderr,
                 "%s was built for MuJoCo %s and cannot run under MuJoCo %s; rebuild it with "
                 "MUJOCO_ROOT set to that release\n",
                 kPluginName, SURESTEP_MUJOCO_VERSION, host().mj_versionString());
  } else if (int slot = 0; host().mjp_getPlugin(kPluginName, &slot) == nullptr) {
    guarded(register_plugin);  // registering a second copy would be fatal
  }
}

}  // namespace
}  // namespace surestep
