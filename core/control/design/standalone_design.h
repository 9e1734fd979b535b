#pragma once

#include "core/control/design.h"

namespace surestep {

// The design of a Servo in a user's own loop, which has only a nominal model, keys and perhaps a
// fit.
ServoDesign design_for(const NominalModel& whole, Settings settings, const Fit* fit);

}  // namespace surestep
