#include "scenarios/program/task/promise_reach.h"

#include "core/base/fail.h"
#include "core/control/servo.h"
#include "core/learning/residual_fit.h"

namespace surestep {

double share_with_promise(const Fit& fit) {
  constexpr size_t kPoses = 20;
  const ResidualFit& residual = *fit.residual;
  if (residual.nominal.has_servos()) return 1;  // their promise needs no inertia
  Servo servo(fit, {{"period", exact_text(residual.period)}});
  const size_t count = residual.nominal.size();
  Vector inputs(2 * count);
  double promised = 0;
  for (size_t k = 0; k < kPoses; ++k) {
    write_inputs(residual.sample(k * residual.samples.rows() / kPoses), inputs);
    const ConstSpan pose = ConstSpan(inputs).first(count);
    servo.reset();
    servo.step(pose, Vector(count), pose);
    promised += all_finite(servo.promise()) ? 1 : 0;
  }
  return promised / kPoses;
}

}  // namespace surestep
