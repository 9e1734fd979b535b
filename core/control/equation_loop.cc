#include "core/control/equation_loop.h"

#include <boost/numeric/odeint/stepper/runge_kutta_cash_karp54.hpp>
#include <utility>

#include "core/base/error.h"

namespace surestep {

EquationLoop::EquationLoop(Controller controller, Equations equations, size_t substeps)
    : plant_state(controller.design().plant.state_size()),
      set_point(controller.design().plant.joints.size()),
      controller_state(controller.new_state()),
      controller_(std::move(controller)),
      equations_(std::move(equations)),
      substeps_(substeps),
      input_(set_point.size()),
      input_gains_(plant_state.size() * set_point.size()),
      rate_(plant_state.size()) {
  if (substeps == 0 || !equations_.drift || !equations_.input_gains)
    throw InputError("an EquationLoop needs both equations, and at least one substep");
  integrate_ = [stepper = boost::numeric::odeint::runge_kutta_cash_karp54<Vector>()](
                   EquationLoop& loop, double step) mutable {
    stepper.do_step(
        [&loop](const Vector& state, Vector& rate, double) { loop.write_rate(state, rate); },
        loop.plant_state, 0.0, step);
  };
}

Names EquationLoop::step() {
  check_size("plant_state", plant_state, rate_.size());
  equations_.input_gains(plant_state, input_gains_);
  const ConstSpan input =
      controller_.update(controller_state, {plant_state, input_gains_, set_point});
  input_.assign(input.begin(), input.end());
  write_rate(plant_state, rate_);
  for (size_t k = 0; k < substeps_; ++k)
    integrate_(*this, controller_.design().plant.period / static_cast<double>(substeps_));
  return controller_.commit(controller_state, {rate_});
}

void EquationLoop::write_rate(const Vector& state, Vector& rate) {
  const size_t joints = input_.size();
  equations_.drift(state, rate);
  equations_.input_gains(state, input_gains_);
  for (size_t k = 0; k < state.size(); ++k) {
    const size_t next_stage = (k / joints + 1) * joints;
    const ConstSpan driver = next_stage < state.size()
                                 ? ConstSpan(state).subspan(next_stage, joints)
                                 : ConstSpan(input_);
    rate[k] += dot(driver, ConstSpan(input_gains_).subspan(k * joints, joints));
  }
}

}  // namespace surestep
