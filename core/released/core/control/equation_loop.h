// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/controller.h"
#include "core/simulation/equation_plant.h"

namespace surestep {

// A Controller in closed loop with an EquationPlant.
class EquationLoop {
 public:
  EquationLoop(Controller controller, Equations equations, size_t substeps = 1);

  // One control period. Returns the controller's warnings.
  Names step() { return plant_.step(controller_, controller_state, plant_state, set_point); }

  const Controller& controller() const { return controller_; }
  const Status& status() const { return status_of(ConstSpan(controller_state)); }

  Vector plant_state;
  Vector set_point;
  Vector controller_state;

 private:
  Controller controller_;
  EquationPlant plant_;
};

}  // namespace surestep
