#include "core/control/law/rival.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/control/common/scheme.h"
#include "core/control/law/control_law.h"
#include "core/learning/model/sticking.h"

namespace surestep {

Vector rival_values(const ServoDesign& design) {
  constexpr double kCautiousIntegral = 1, kCautiousShare = 0.2;
  const size_t count = 1 + design.plant.joints.size();
  Vector values = design.tuning.tuned_values;
  if (values.empty()) {
    values = {!has_nominal_model(design)  ? design.tuning.pid_bandwidth
              : design.sends_set_points() ? kCautiousIntegral
                                          : kCautiousShare * design.residual_rates().gain_max};
  }
  if ((values.size() != 1 && values.size() != count) || !(values[0] > 0)) {
    fail(
        "tuned_values = \"{}\" is not valid: it must be a rate above 0, and then perhaps a number "
        "for each of the {} joint(s)",
        excerpt(exact_text(values)), count - 1);
  }
  values.resize(count);
  return values;
}

double rival_regressor(const ServoDesign& design, size_t joint, double reference_velocity) {
  if (!has_nominal_model(design)) return 0;
  return design.sends_set_points()
             ? reference_velocity
             : moving_direction(design.plant.nominal->links[joint], reference_velocity);
}

void ControlLaw::run_tuned(const State& integrals, const ArmMotion& seen,
                           const CommandQueue& commands, ArmModel& arm, std::span<Memory> memory,
                           ConstSpan values) {
  const size_t count = gears_.size();
  const std::span<Command> newest = commands.newest();
  for (size_t j = 0; j < count; ++j) {
    scratch_[j] = newest[j].reference.position;
    velocities_[j] = newest[j].reference.velocity;
    accelerations_[j] = newest[j].reference.acceleration;
    directions_[j] = moving_direction(arm.nominal().links[j], velocities_[j]);
  }
  arm.place(scratch_, velocities_, {});
  arm.write_forces(velocities_, accelerations_, directions_, forces_);
  const double rate = values[0];
  for (size_t j = 0; j < count; ++j) {
    const Motion& present = commands.acting_in(0)[j].reference;
    errors_[j] = seen.positions[j] - present.position;
    errors_[count + j] = seen.velocities[j] - present.velocity;
    const double damping = rate / arm.inverse_inertia()[j * count + j];
    // By Routh's test, the full integral would swing a mode that is four times as heavy as m.
    const double lightness = damping / rate / arm.inertia()[j * count + j];
    const double integral_gain = damping * square(rate) / 8 * std::min(2 * lightness, 1.0);
    if (newest[j].shortfall == 0)
      integrals[j] =
          std::clamp(integrals[j] - period_ * integral_gain * errors_[j], -scales_[j], scales_[j]);
    memory[j].feedback = feedback_[j] =
        integrals[j] - damping * (errors_[count + j] + rate / 2 * errors_[j]);
    forces_[j] += feedback_[j] + values[1 + j] * directions_[j];
    newest[j].gain = rate;
  }
}

}  // namespace surestep
