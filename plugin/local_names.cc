#include "plugin/local_names.h"

#include <algorithm>

#include "core/base/backwards.h"
#include "core/base/fail.h"
#include "core/io/csv.h"
#include "core/learning/residual_fit.h"

namespace surestep {

// A pair of which the model lacks a body is passed over: a scene may attach only part of a model.
std::vector<BodyPair> read_body_pairs(const mjModel* model, const std::string& text,
                                      const std::vector<Affixes>& affixes) {
  std::vector<BodyPair> pairs;
  for (const std::string& pair : split(text, ";")) {
    std::vector<int> bodies;
    for (const std::string& word : split(pair, ",")) {
      const std::string name(trim(word));
      int& body = bodies.emplace_back(find_element(model, mjOBJ_BODY, name, affixes));
      for (int other = 0; body < 0 && other < model->nbody; ++other) {
        if (element_name(model, mjOBJ_BODY, other) == name) body = other;
      }
    }
    if (bodies.size() != 2)
      fail("always_touching = \"{}\" is not valid: it must be pairs of bodies, as \"a, b; c, d\"",
           excerpt(text));
    if (bodies[0] >= 0 && bodies[1] >= 0) pairs.emplace_back(std::minmax(bodies[0], bodies[1]));
  }
  return pairs;
}

void find_local_names(const std::string& path_file, const std::vector<Affixes>& candidates,
                      Plant& plant) {
  if (path_file.empty() || candidates.size() == 1) return;
  const CsvTable table = CsvTable::read(path_file);
  for (const auto& affixes : backwards(candidates)) {
    const auto has_column = [&](const Joint& joint) {
      const std::string name = affixes.without(joint.name);
      return table.find(name) || table.find(name + ".position");
    };
    if (!std::ranges::all_of(plant.joints, has_column)) continue;
    for (Joint& joint : plant.joints) joint.local_name = affixes.without(joint.name);
    return;
  }
}

const Affixes* rename(Names& names, const Names& joints, const std::vector<Affixes>& candidates) {
  for (const Affixes& affixes : candidates) {
    Names renamed;
    for (const std::string& name : names) renamed.push_back(affixes.around(name));
    if (renamed != joints) continue;
    names = renamed;
    return &affixes;
  }
  return nullptr;
}

void rename_fit(Fit& fit, const Names& joints, const std::vector<Affixes>& candidates) {
  const Affixes* affixes = rename(fit.joints, joints, candidates);
  if (affixes == nullptr) return;
  for (FittedModel& model : fit.models) {
    const size_t quantity = std::min(model.target.rfind('.'), model.target.size());
    model.target =
        affixes->around(model.target.substr(0, quantity)) + model.target.substr(quantity);
  }
  if (!fit.residual) return;
  auto renamed = std::make_shared<ResidualFit>(*fit.residual);
  renamed->nominal.names = joints;
  fit.residual = renamed;
}

}  // namespace surestep
