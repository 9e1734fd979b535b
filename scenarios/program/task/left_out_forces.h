#pragma once

#include "plugin/binding.h"
#include "scenarios/program/task/finding.h"

namespace surestep {

// Holds the nominal model's inverse dynamics against MuJoCo's at random states, and names each
// kind of force in which they differ. `start` has the undriven joints' places.
std::vector<Finding> find_left_out_forces(const mjModel* model, const mjData* start,
                                          const Binding& binding);

}  // namespace surestep
