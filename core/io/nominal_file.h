#pragma once

#include "core/base/option.h"
#include "core/dynamics/nominal_model.h"
#include "core/io/files.h"

namespace surestep {

// A nominal model on its own, with the keys that were chosen for it. `surestep nominal` writes it.
struct NominalFile {
  NominalModel model;
  Settings settings;
};

std::string nominal_text(const NominalFile& file);
// Checks every size and value. `name` is for messages.
NominalFile parse_nominal(std::string_view text, const std::string& name);
inline NominalFile read_nominal(const Path& path) {
  return parse_nominal(read_text(path), path.string());
}

}  // namespace surestep
