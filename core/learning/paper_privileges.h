#pragma once

#include "core/base/matrix.h"

namespace surestep {

// The one door through which a simulator's knowledge reaches a servo. The paper's scheme assumes
// these, and no robot can supply them.
struct PaperPrivileges {
  ConstSpan
      known_input_gains;  // g: one row-major joints × joints matrix per stage, each invertible

  // For a sample only.
  ConstSpan exact_labels =
      {};  // f over the whole state; empty if it is unknown or not the free motion's
  ConstSpan label_noise = {};  // what a study adds to each learned label
};

}  // namespace surestep
