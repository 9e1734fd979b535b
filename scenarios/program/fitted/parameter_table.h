#pragma once

#include "scenarios/program/fitted/fitted_values.h"

namespace surestep {

// One number of an exported model, under MJCF's name for it.
struct Parameter {
  std::string element, name, attribute, unit;
  double original = 0, fitted = 0;
  Interval range = {};       // holds 95% of the posterior's draws, and the fitted value
  bool is_revealed = false;  // that range is under half of the prior's
};

// A servo's gains are at the joint, and an armature or a damping includes the actuators' share.
std::vector<Parameter> fitted_parameters(const mjModel* model, const FittedTree& tree,
                                         const PlantPosterior& posterior);

std::string parameters_csv(const std::vector<Parameter>& parameters);

}  // namespace surestep
