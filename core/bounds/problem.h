#pragma once

#include "core/bounds/fit.h"
#include "core/gp/structure.h"
#include "core/inference/prior.h"

namespace surestep {

// A learning task in standard units, where each input has deviation 1 and the target mean square 1.
// Inference runs here, so that it behaves alike whatever the user's units.
struct Problem {
  Kernel kernel;
  Dataset data;
  Prior prior;
  Vector units;  // flat θ here, times these, is θ in the user's units
  Vector input_scales;
  Names warnings;
  Structure structure = {};

  Hyperparameters in_user_units(ConstSpan flat_theta) const;
  Kernel user_kernel() const;
};

Prior::Shape shape_of(PriorChoice choice);
Problem standardise(const LearningTask& task, const FitOptions& options);

}  // namespace surestep
