#pragma once

#include "scenarios/program/fitted/fitted_values.h"
#include "scenarios/program/model/model_file.h"

namespace surestep {

// What MJCF is given of a joint's position servo and its loop.
struct FittedDrive {
  // A servo's feed-forward shortens its delay, and a drive's lag lengthens it.
  FittedDrive(const FoundPlant& plant, size_t joint);

  double stiffness, damping, delay;
};

// Edits the file's spec to hold the plant. `tree` is of `model`, which was last compiled from that
// spec. Returns clauses on what this model has no place for.
Names write_into_spec(const ModelFile& file, const mjModel* model, const FittedTree& tree,
                      const FoundPlant& plant);

}  // namespace surestep
