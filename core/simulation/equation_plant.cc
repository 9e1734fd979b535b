#include "core/simulation/equation_plant.h"

#include <boost/numeric/odeint/stepper/runge_kutta_cash_karp54.hpp>
#include <utility>

#include "core/base/error.h"

namespace surestep {

EquationPlant::EquationPlant(const Plant& plant, Equations equations, size_t substeps)
    : equations_(std::move(equations)),
      substeps_(substeps),
      input_(plant.joints.size()),
      input_gains_(plant.state_size() * input_.size()),
      rate_(plant.state_size()) {
  if (substeps == 0 || !equations_.drift || !equations_.input_gains)
    throw InputError("a plant needs both equations, and at least one substep");
  integrate_ = [stepper = boost::numeric::odeint::runge_kutta_cash_karp54<Vector>()](
                   EquationPlant& own, Vector& start, double step) mutable {
    stepper.do_step(
        [&own](const Vector& state, Vector& rate, double) { own.write_rate(state, rate); }, start,
        0.0, step);
  };
}

Names EquationPlant::step(SimulatedLoop& loop, Span loop_state, Vector& plant_state,
                          ConstSpan set_point) {
  check_size("plant_state", plant_state, rate_.size());
  equations_.input_gains(plant_state, input_gains_);
  const ConstSpan input = loop.update(loop_state, {plant_state, input_gains_, set_point});
  input_.assign(input.begin(), input.end());
  write_rate(plant_state, rate_);
  for (size_t k = 0; k < substeps_; ++k)
    integrate_(*this, plant_state, loop.design().plant.period / static_cast<double>(substeps_));
  return loop.commit(loop_state, {rate_});
}

void EquationPlant::write_rate(const Vector& state, Vector& rate) {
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
