#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

struct Screening {
  size_t obstructed = 0;     // samples with a contact, or a joint at its limit
  Vector misfits;            // per joint, the typical size of what the linear part leaves
  std::vector<bool> rested;  // per joint: it hardly moved, so its labels at rest are used
};

// Marks the labels to learn from, and sets the prior: the usual one, widened for terms that the
// data put far outside it. It knows of contact from the forces alone.
Screening screen_samples(ResidualFit& fit);

}  // namespace surestep
