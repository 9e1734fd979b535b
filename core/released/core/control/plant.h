// Released with format 1. See core/released/README.md.
#pragma once

#include "core/dynamics/plant.h"
#include "core/simulation/sensors.h"

namespace surestep {

using Measurement = TrueState;

}  // namespace surestep
