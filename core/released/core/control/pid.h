// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/defaults.h"
#include "core/control/pid_law.h"

namespace surestep {

PidGains pid_gains(const Design& design, size_t joint);

}  // namespace surestep
