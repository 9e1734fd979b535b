#pragma once

#include "core/learning/identify/servo_series.h"
#include "core/learning/residual_fit.h"

namespace surestep {

// The model with the servos that these runs show, and with each joint's friction, damping and
// rotor to match. Each joint is fitted by its free-running error. One that hardly moved stays as
// it is.
NominalModel identify_servos(const std::vector<ServoRun>& runs, const NominalModel& given,
                             size_t threads = 1);

// An excitation's samples, made anew from its runs with the servos that those show.
ResidualFit with_servos_identified(ResidualFit samples, const std::vector<ServoRun>& runs);

}  // namespace surestep
