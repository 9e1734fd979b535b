#pragma once

#include "core/bounds/fit.h"

namespace surestep {

// One thing that a residual fit found, in the joint's or the payload's own units.
struct Estimate {
  std::string name, unit;
  double nominal, mean;
  double half_width;  // of the 95% interval, at the box's corner
  bool revealed;      // the data have narrowed the prior by half at least
};

// The payload's mass, then each joint's armature, viscous and dry friction, and offset.
std::vector<Estimate> physical_estimates(const Fit& fit);

}  // namespace surestep
