#pragma once

#include <functional>

#include "core/base/matrix.h"

namespace surestep {

// Returns a log density and writes its gradient; −∞ marks a point where it cannot be evaluated.
using LogDensity = std::function<double(ConstSpan point, Span gradient)>;

// Makes a LogDensity that one thread may use.
using DensityFactory = std::function<LogDensity()>;

}  // namespace surestep
