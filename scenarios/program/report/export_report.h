#pragma once

#include "scenarios/program/fitted/parameter_table.h"

namespace surestep {

// What an export has changed, what the motion did not reveal, and what MJCF cannot express.
// `lost` has clauses on what this model had no place for.
std::string export_report(const Fit& fit, const PlantPosterior& exported,
                          const std::vector<Parameter>& parameters, const Names& lost);

}  // namespace surestep
