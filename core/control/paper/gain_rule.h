#pragma once

#include <algorithm>

#include "core/control/servo_options.h"

namespace surestep {

struct Gain {
  double value;
  bool capped;  // the bound asked for more, so the guarantee is void
};

// The paper's rule: C = ‖Wb‖ / tolerance, between a floor and a cap.
inline Gain gain_from_bound(double weighted_bound, double tolerance, const Tuning& tuning) {
  const double needed = weighted_bound / tolerance;
  return {std::clamp(needed, tuning.gain_min, tuning.gain_max), needed > tuning.gain_max};
}

}  // namespace surestep
