#pragma once

#include <functional>

#include "core/simulation/simulated_loop.h"

namespace surestep {

// A strict-feedback plant, ẋi = fi + gi·x(i+1), given as equations.
struct Equations {
  std::function<void(ConstSpan state, Span f)> drift;
  std::function<void(ConstSpan state, Span g)> input_gains;  // laid out as in TrueState
};

// Such a plant, integrated by Boost.Odeint's fifth-order Cash–Karp method in `substeps` equal steps
// per control period.
class EquationPlant {
 public:
  EquationPlant(const Plant& plant, Equations equations, size_t substeps);

  // One control period of the closed loop. Returns the servo's warnings.
  Names step(SimulatedLoop& loop, Span loop_state, Vector& plant_state, ConstSpan set_point);

 private:
  void write_rate(const Vector& state, Vector& rate);

  Equations equations_;
  size_t substeps_;
  Vector input_, input_gains_, rate_;
  std::function<void(EquationPlant&, Vector&, double)> integrate_;  // hides the stepper's type
};

}  // namespace surestep
