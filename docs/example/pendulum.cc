// The controller in a loop of your own, with no MuJoCo: it excites, fits, then holds 1 rad.
#include <surestep/core/control/controller.h>

#include <cmath>
#include <cstdio>

int main() {
  using surestep::Vector;
  surestep::Plant plant;
  plant.joints.resize(1);
  plant.joints[0].name = "hinge";
  plant.period = 0.001;
  surestep::ControllerOptions options;
  options.tolerance = 0.02;

  surestep::Controller controller(surestep::make_design(options, plant));
  Vector state = controller.new_state();
  const Vector input_gains{1, 1};  // g1, and g2 = 1 / inertia
  const Vector set_point{1};
  Vector x{0, 0};
  for (int step = 0; step < 20000; ++step) {
    const double torque = controller.update(state, {x, input_gains, set_point})[0];
    const Vector rate{x[1], torque - 10 * std::sin(x[0]) - 0.5 * x[1]};
    controller.commit(state, {rate});
    x = {x[0] + plant.period * rate[0], x[1] + plant.period * rate[1]};
  }
  std::printf("angle %.4f, gain %.1f\n", x[0],
              surestep::status_of(surestep::ConstSpan(state)).gain);
  return std::abs(x[0] - 1) < options.tolerance ? 0 : 1;
}
