#pragma once

#include "core/bounds/fit.h"

namespace surestep {

// The share of a residual fit's own poses at which a Servo would promise anything.
double share_with_promise(const Fit& fit);

}  // namespace surestep
