#pragma once

#include "core/control/tube.h"
#include "core/dynamics/plant.h"

namespace surestep {

// A joint whose promise is far wider than those of the joints before and after it.
struct OddJoint {
  size_t joint;
  double ratio;  // to the wider of those
  size_t cause;  // of the largest part of it
};

// `parts` has what each joint's promise is made of.
std::optional<OddJoint> find_odd_joint(const Plant& plant,
                                       std::span<const std::array<double, kCauses>> parts);
// A sentence that says which it is, and why.
std::string describe(const OddJoint& odd, const Plant& plant);

}  // namespace surestep
