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
  void operator()(mjVFS* files) const {
    mj_deleteVFS(files);
    delete files;
  }
};
using SpecPointer = std::unique_ptr<mjSpec, MujocoDeleter>;
using ModelPointer = std::unique_ptr<mjModel, MujocoDeleter>;
using DataPointer = std::unique_ptr<mjData, MujocoDeleter>;

// Loads the plugin library, once. From then on MuJoCo's errors are thrown as InputError, and its
// warnings are kept for last_warning(): a study reports what they mean instead of printing each.
void prepare_mujoco();
// Of this thread.
std::string& last_warning();
// The same, leaving out the plugin's own.
std::string& foreign_warning();

// These throw an InputError with MuJoCo's message. An archive's assets stay in `files`.
SpecPointer parse_model(const Path& path, mjVFS* files = nullptr);
SpecPointer parse_model_text(const std::string& xml);
ModelPointer compile(mjSpec* spec, const std::string& name, const mjVFS* files = nullptr);
// Of a compiled spec, with `digits` significant digits.
std::string xml_text(const mjSpec* spec, int digits);

std::vector<mjsElement*> elements(const mjSpec* spec, mjtObj type);
// The element with this id in the model last compiled from `spec`.
mjsElement* element_with_id(const mjSpec* spec, mjtObj type, int id);
// A name that no element of this type has.
std::string unused_name(const mjSpec* spec, mjtObj type, const std::string& wanted);
// The element's name, which it is given if it has none.
std::string ensure_name(mjSpec* spec, const mjModel* model, mjtObj type, int id);

// MuJoCo notes which frames coincide when it compiles. Call this once a body's inertial frame has
// moved.
void part_frames(mjModel* model, int body);

// The `index`th group of `size` numbers in one of MuJoCo's arrays.
template <typename Number>
std::span<Number> entry(Number* array, int index, mjtSize size) {
  return {array + index * size, static_cast<size_t>(size)};
}

}  // namespace surestep
