#include "plugin/slot.h"

#include <array>
#include <atomic>
#include <mutex>
#include <utility>

#include "core/base/fail.h"

namespace surestep {
namespace {

using Owner = std::atomic<const void*>;

struct Entry {
  Owner data_cell, state;  // addresses inside the owning mjData; null while the entry is free
  Slot* slot;
  size_t next_free;
};

// Fixed, so that a step needs no lock; untouched entries take no memory. Entry 0 means none.
constexpr size_t kEntries = 1 << 18;
std::array<Entry, kEntries> entries;
std::mutex table_mutex;
size_t entries_used = 1;
size_t first_free = 0;

size_t locate(Owner Entry::*key, const void* owner, uintptr_t hint) {
  if (hint < kEntries && (entries[hint].*key).load(std::memory_order_acquire) == owner) return hint;
  const std::lock_guard lock(table_mutex);
  for (size_t index = 1; index < entries_used; ++index) {
    if (entries[index].*key == owner) return index;
  }
  return 0;
}

// MuJoCo adds no force for the gain and bias of a plugin's actuator, yet its implicit integrators
// apply their damping. So a servo's are put there, and any other that the actuator has inherited
// from its class is undone. The model's arrays are writable, and this happens as it is compiled;
// threads that share it later find nothing to change.
void override_gains(const mjModel* model, int id, const Instance* instance) {
  const auto set = [](auto& place, auto value) {
    if (place != value) place = value;
  };
  for (const int input : instance_actuators(model, id, true)) {
    set(model->actuator_biastype[input], mjBIAS_NONE);
    set(model->actuator_gaintype[input], mjGAIN_FIXED);
  }
  const std::vector<int> actuators = instance_actuators(model, id);
  const bool has_servos = instance != nullptr && instance->binding().design.sends_set_points();
  for (size_t j = 0; j < actuators.size(); ++j) {
    set(model->actuator_biastype[actuators[j]], has_servos ? mjBIAS_AFFINE : mjBIAS_NONE);
    set(model->actuator_gaintype[actuators[j]], mjGAIN_FIXED);
    if (!has_servos) continue;
    const Drive& drive = instance->binding().drives[j];
    mjtNum* bias = model->actuator_biasprm + mjNBIAS * static_cast<size_t>(actuators[j]);
    set(bias[1], -drive.servo.stiffness / square(drive.gear));
    set(bias[2], -drive.servo.damping / square(drive.gear));
  }
}

}  // namespace

Instance* Slot::instance_for(const mjModel* model, int id, double time) {
  const double elapsed = time - std::exchange(time_, time);
  const bool same_run =
      std::exchange(model_, model) == model && elapsed >= 0 && elapsed < 1.5 * model->opt.timestep;
  if (!watch_.matches(model, !same_run)) {
    const auto settle = [&] {
      override_gains(model, id, instance_.get());
      watch_.remember(model);
    };
    instance_.reset();
    try {
      if (!instance_actuators(model, id).empty()) instance_ = std::make_unique<Instance>(model, id);
    } catch (...) {
      settle();  // the actuators go limp until the model changes
      throw;
    }
    settle();
  }
  return instance_.get();
}

void Slot::copy_from(const Slot& other) {
  model_ = other.model_;
  time_ = other.time_;
  watch_ = other.watch_;
  if (instance_ && other.instance_) {
    *instance_ = *other.instance_;
  } else {
    instance_ = other.instance_ ? std::make_unique<Instance>(*other.instance_) : nullptr;
  }
}

void adopt_slot(const mjModel* model, mjData* data, int id, std::unique_ptr<Slot> slot) {
  // MuJoCo frees an mjData without a word when another plugin fails to start, so these addresses
  // may still be in the table.
  release_slot(data, id);
  const std::lock_guard lock(table_mutex);
  if (first_free == 0 && entries_used == kEntries)
    fail("more than {} controllers exist at once; free some mjData", kEntries - 1);
  const size_t index =
      first_free == 0 ? entries_used++ : std::exchange(first_free, entries[first_free].next_free);
  entries[index].slot = slot.release();
  entries[index].state = data->plugin_state + model->plugin_stateadr[id];
  entries[index].data_cell = data->plugin_data + id;
  data->plugin_data[id] = index;
}

Slot* find_slot(const mjData* data, int id) {
  uintptr_t& cell = data->plugin_data[id];
  const size_t index = locate(&Entry::data_cell, &cell, cell);
  if (index != cell) cell = index;
  return entries[index].slot;
}

Slot* find_slot(const mjtNum* plugin_state, uintptr_t plugin_data) {
  return entries[locate(&Entry::state, plugin_state, plugin_data)].slot;
}

void release_slot(const mjData* data, int id) {
  const size_t index = locate(&Entry::data_cell, data->plugin_data + id, data->plugin_data[id]);
  if (index == 0) return;
  Entry& entry = entries[index];
  delete std::exchange(entry.slot, nullptr);
  const std::lock_guard lock(table_mutex);
  entry.state = entry.data_cell = nullptr;
  entry.next_free = std::exchange(first_free, index);
}

}  // namespace surestep
