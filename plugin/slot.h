#pragma once

#include <memory>

#include "plugin/instance.h"
#include "plugin/model_watch.h"

namespace surestep {

// An Instance with what it was made from. A host may swap models under one mjData, or change its
// fields, so each step checks that the two still belong together.
class Slot {
 public:
  Instance* instance() const { return instance_.get(); }
  // Null if no actuator uses the instance, or after a change that left the model unusable; the
  // change itself throws.
  // `time` is the mjData's, or NaN where there is none.
  Instance* instance_for(const mjModel* model, int id, double time = kNotANumber);
  void copy_from(const Slot& other);

 private:
  const mjModel* model_ = nullptr;
  double time_ = 0;
  ModelWatch watch_;
  std::unique_ptr<Instance> instance_;
};

// plugin_data cannot be trusted to hold a pointer: unpickling an mjData overwrites it with the
// value from another object, or another process. So it holds a number in a table of slots, each of
// which knows its mjData, and a wrong number is found out and mended.
void adopt_slot(const mjModel* model, mjData* data, int id, std::unique_ptr<Slot> slot);
Slot* find_slot(const mjData* data, int id);
// For reset, which is given no mjData.
Slot* find_slot(const mjtNum* plugin_state, uintptr_t plugin_data);
void release_slot(const mjData* data, int id);

}  // namespace surestep
