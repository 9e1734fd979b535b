// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/backstepping_law.h"
#include "core/control/plant.h"
