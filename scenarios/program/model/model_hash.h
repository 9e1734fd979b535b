#pragma once

#include "scenarios/program/model/mujoco.h"

namespace surestep {

// Of all that was compiled, except where its files lay and which plugins this process has loaded.
std::uint64_t hash_model(const mjModel* model);

// What format 1's first study folders knew a model by: a list of fields that left many out.
std::uint64_t hash_listed_fields(const Path& model_file);

}  // namespace surestep
