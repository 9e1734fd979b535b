#pragma once

#include <mujoco/mujoco.h>

#include "core/base/text.h"

namespace surestep {

// The element's name, or its kind and number.
std::string element_name(const mjModel* model, mjtObj type, int id);

// Attaching a model to a scene renames its elements, but not the names inside a plugin's
// configuration or a fit. This is what it may have put around each name.
struct Affixes {
  std::string prefix, suffix;

  std::string around(const std::string& name) const { return prefix + name + suffix; }
  std::string without(const std::string& name) const {
    return name.substr(prefix.size(), name.size() - prefix.size() - suffix.size());
  }
};

// Every prefix and suffix that all of `names` share, the longest first and the empty pair last.
std::vector<Affixes> shared_affixes(const Names& names);

// The element that an attached model calls `name`, or −1.
int find_element(const mjModel* model, mjtObj type, const std::string& name,
                 const std::vector<Affixes>& candidates);

}  // namespace surestep
