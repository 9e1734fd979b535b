#pragma once

#include <functional>

#include "core/control/controller.h"

namespace surestep {

// A strict-feedback plant, ẋi = fi + gi·x(i+1), given as equations.
struct Equations {
  std::function<void(ConstSpan state, Span f)> drift;
  std::function<void(ConstSpan state, Span g)> input_gains;  // laid out as in Measurement
};

// The controller in closed loop with such a plant, integrated by Boost.Odeint's fifth-order
// Cash–Karp method in `substeps` equal steps per control period.
class EquationLoop {
 public:
  EquationLoop(Controller controller, Equations equations, size_t substeps = 1);

  // One control period. Returns the controller's warnings.
  Names step();

  const Controller& controller() const { return controller_; }
  const Status& status() const { return status_of(ConstSpan(controller_state)); }

  Vector plant_state;
  Vector set_point;
  Vector controller_state;

 private:
  void write_rate(const Vector& state, Vector& rate);

  Controller controller_;
  Equations equations_;
  size_t substeps_;
  Vector input_, input_gains_, rate_;
  std::function<void(EquationLoop&, double)> integrate_;  // hides the stepper's type
};

}  // namespace surestep
