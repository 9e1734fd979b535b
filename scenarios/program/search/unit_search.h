#pragma once

#include <functional>

#include "core/base/matrix.h"

namespace surestep {

// One run of one of NLopt's algorithms over the unit cube, from `start`.
struct UnitSearch {
  int algorithm;
  double first_step;
  double last_step;  // 0 leaves it to go on
  size_t most_calls;
};
// It minimises until `goes_on` says no, and passes on what `objective` throws.
void minimise_over_unit_cube(const UnitSearch& search, Vector start,
                             const std::function<double(ConstSpan)>& objective,
                             const std::function<bool()>& goes_on);

}  // namespace surestep
