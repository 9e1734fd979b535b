// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/options.h"
#include "core/control/plant.h"
#include "core/control/target.h"

namespace surestep {

class Target : public TargetMotion {
 public:
  // The options' lists have one entry per joint. Reads `reference_file`.
  Target(const ControllerOptions& options, const Plant& plant);
  explicit Target(TargetMotion motion) : TargetMotion(std::move(motion)) {}
};

}  // namespace surestep
