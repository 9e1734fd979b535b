#pragma once

#include "core/bounds/fit.h"
#include "core/dynamics/plant.h"
#include "plugin/names.h"

namespace surestep {

// A key, a path, a fit or a nominal model bears the names that its model had before it joined a
// scene. These match them with the scene's.

using BodyPair = std::pair<int, int>;  // the lower id first

std::vector<BodyPair> read_body_pairs(const mjModel* model, const std::string& text,
                                      const std::vector<Affixes>& affixes);
// Sets each joint's `local_name` to what the path's columns call it.
void find_local_names(const std::string& path_file, const std::vector<Affixes>& candidates,
                      Plant& plant);
// Returns what made `names` the joints' names, or null if nothing does.
const Affixes* rename(Names& names, const Names& joints, const std::vector<Affixes>& candidates);
void rename_fit(Fit& fit, const Names& joints, const std::vector<Affixes>& candidates);

}  // namespace surestep
