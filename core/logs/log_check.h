#pragma once

#include "core/logs/recording.h"

namespace surestep {

// Ways in which recordings may disagree with a model, found by trying each.
struct Mismatch {
  Names causes;     // in words
  Mending mending;  // the given one, with what mends them
  // A lag of a few periods spoils a fit only a little.
  std::optional<double> lag;
  bool lag_is_certain = false;  // mending it takes away about half of the misfit, or more
  // The recordings do not match the model, and nothing that was tried mends them.
  bool is_unmended = false;
};

// Whether some of the fit's own samples come from these recordings, in whatever form they are now.
bool has_learned_from(const ResidualFit& fit, const std::vector<Recording>& recordings,
                      const Mending& mending);

// A cause is named only if mending it makes the recordings far likelier under the model's prior,
// and they then agree with the model.
Mismatch find_mismatch(const std::vector<Recording>& recordings, const NominalModel& model,
                       const Mending& given);

}  // namespace surestep
