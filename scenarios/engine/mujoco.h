#pragma once

#include <mujoco/mujoco.h>

#include <memory>
#include <span>
#include <string>

#include "core/io/files.h"

namespace surestep {

struct MujocoDeleter {
  void operator()(mjSpec* spec) const { mj_deleteSpec(spec); }
  void operator()(mjModel* model) const { mj_deleteModel(model); }
  void operator()(mjData* data) const { mj_deleteData(data); }
};
using SpecPointer = std::unique_ptr<mjSpec, MujocoDeleter>;
using ModelPointer = std::unique_ptr<mjModel, MujocoDeleter>;
using DataPointer = std::unique_ptr<mjData, MujocoDeleter>;

// Loads the plugin library, once. From then on MuJoCo's errors are thrown as InputError, and its
// warnings are kept for last_warning(): a study reports what they mean instead of printing each.
void prepare_mujoco();
// Of this thread.
std::string& last_warning();

// These throw an InputError with MuJoCo's message.
SpecPointer parse_model(const Path& path);
SpecPointer parse_model_text(const std::string& xml);
ModelPointer compile(mjSpec* spec, const std::string& name);

// The `index`th group of `size` numbers in one of MuJoCo's arrays.
template <typename Number>
std::span<Number> entry(Number* array, int index, mjtSize size) {
  return {array + index * size, static_cast<size_t>(size)};
}

}  // namespace surestep
