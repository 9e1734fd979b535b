#include "core/control/law/rival.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/control/common/scheme.h"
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

}  // namespace surestep
