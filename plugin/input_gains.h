#pragma once

#include "plugin/binding.h"

namespace surestep {

// g for joints: I, then M⁻¹ between the driven joints times the gears, then 1/M of each motor.
class InputGains {
 public:
  InputGains(const mjModel* model, const Binding& binding);

  // Needs the inertia factorised, as it is after the position stage.
  ConstSpan operator()(const mjModel* model, mjData* data, const Binding& binding,
                       const Motor& motor_factors);

 private:
  Vector gains_, unit_forces_, accelerations_;
};

}  // namespace surestep
