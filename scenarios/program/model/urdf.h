#pragma once

#include <map>

#include "core/base/text.h"
#include "core/io/files.h"

namespace surestep {

// What a URDF says beyond what MuJoCo reads of it. Any other file says nothing.
struct Urdf {
  Urdf() = default;
  // Throws an InputError for a file with macros that were never expanded.
  explicit Urdf(const Path& file);

  bool is_urdf = false;
  std::string mended;  // the text for MuJoCo to read in place of the file's, or empty
  std::map<std::string, double> speed_limits;

  Names without_effort;  // joints
  Names guessed_links;   // that move, and take their mass from their shapes
  Names locked;          // joints, which are now fixed
  Names remarks;
};

}  // namespace surestep
