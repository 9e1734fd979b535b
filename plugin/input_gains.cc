#include "plugin/input_gains.h"

#include "plugin/host.h"

namespace surestep {

InputGains::InputGains(const mjModel* model, const Binding& binding)
    : gains_(binding.design.plant.state_size() * binding.drives.size()),
      unit_forces_(binding.drives.size() * model->nv),
      accelerations_(unit_forces_.size()) {
  const size_t joints = binding.drives.size();
  for (size_t j = 0; j < joints; ++j) {
    gains_[j * joints + j] = 1;
    unit_forces_[j * model->nv + binding.drives[j].dof] = binding.drives[j].gear;
  }
}

ConstSpan InputGains::operator()(const mjModel* model, mjData* data, const Binding& binding,
                                 const Motor& motor_factors) {
  const size_t joints = binding.drives.size();
  host().mj_solveM(model, data, accelerations_.data(), unit_forces_.data(),
                   static_cast<int>(joints));
  for (size_t row = 0; row < joints; ++row) {
    const Drive& drive = binding.drives[row];
    for (size_t j = 0; j < joints; ++j)
      gains_[(joints + row) * joints + j] = accelerations_[j * model->nv + drive.dof];
    if (binding.has_motors())
      gains_[(2 * joints + row) * joints + row] = 1 / drive.motor.scaled(motor_factors).inductance;
  }
  return gains_;
}

}  // namespace surestep
