#include "plugin/names.h"

#include <fmt/core.h>

#include <algorithm>

#include "plugin/host.h"

namespace surestep {

std::string element_name(const mjModel* model, mjtObj type, int id) {
  if (const char* name = host().mj_id2name(model, type, id)) return name;
  const char* kind = type == mjOBJ_JOINT    ? "joint"
                     : type == mjOBJ_BODY   ? "body"
                     : type == mjOBJ_GEOM   ? "geom"
                     : type == mjOBJ_TENDON ? "tendon"
                                            : "number";
  return fmt::format("{}{}", kind, id);
}

std::vector<Affixes> shared_affixes(const Names& names) {
  constexpr size_t kLongest = 100;
  const std::string& shortest = *std::ranges::min_element(names, {}, &std::string::size);
  const size_t room = std::min(std::max<size_t>(shortest.size(), 1) - 1, kLongest);
  std::vector<Affixes> found;
  for (size_t length = room + 1; length-- > 0;) {
    for (size_t front = length + 1; front-- > 0;) {
      const Affixes affixes{shortest.substr(0, front),
                            shortest.substr(shortest.size() - (length - front))};
      const auto has_them = [&](const std::string& name) {
        return name.starts_with(affixes.prefix) && name.ends_with(affixes.suffix);
      };
      if (std::ranges::all_of(names, has_them)) found.push_back(affixes);
    }
  }
  return found;
}

int find_element(const mjModel* model, mjtObj type, const std::string& name,
                 const std::vector<Affixes>& candidates) {
  for (const Affixes& affixes : candidates) {
    const int id = host().mj_name2id(model, type, affixes.around(name).c_str());
    if (id >= 0) return id;
  }
  return -1;
}

}  // namespace surestep
