// A Servo learns a pendulum that is heavier than its model, and then holds 1 rad.
#include <surestep/core/control/servo.h>

#include <cmath>
#include <cstdio>

int main(int count, char** arguments) {
  if (count != 2) {
    std::puts("usage: servo NOMINAL.json");
    return 2;
  }
  constexpr double kPeriod = 0.002;
  surestep::Servo servo(surestep::read_nominal(arguments[1]),
                        {{"period", "0.002"}, {"tolerance", "0.005"}, {"excite_amplitude", "1"}});
  surestep::Vector position{0}, velocity{0};
  const surestep::Vector target{1};
  for (int step = 0; step < 10000; ++step) {
    const double torque = servo.step(position, velocity, target)[0];
    velocity[0] += kPeriod * (torque - 7 * std::sin(position[0]) - 0.2 * velocity[0]) / 0.33;
    position[0] += kPeriod * velocity[0];
  }
  std::printf("angle %.5f, promise %.5f\n", position[0], servo.promise()[0]);
  return std::abs(position[0] - 1) <= servo.promise()[0] && servo.promise()[0] <= 0.005 ? 0 : 1;
}
