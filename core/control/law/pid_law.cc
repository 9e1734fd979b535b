#include "core/control/pid_law.h"

#include <algorithm>
#include <cmath>

namespace surestep {

PidGains pid_gains(const ServoDesign& design, size_t joint) {
  const Tuning& tuning = design.tuning;
  const double own = design.plant.joints[joint].inertia;  // negative behind a negative gear
  const double inertia =
      tuning.pid_inertia.empty() ? own : std::copysign(tuning.pid_inertia[joint], own);
  const double rate = tuning.pid_bandwidth;
  return {inertia * rate * rate, 2 * tuning.pid_damping * inertia * rate,
          tuning.pid_integral * inertia * rate * rate * rate};
}

PidLaw::PidLaw(const ServoDesign& design) : period_(design.plant.period) {
  for (size_t j = 0; j < design.plant.joints.size(); ++j) {
    const Interval& range = design.plant.joints[j].input_range;
    gains_.push_back(pid_gains(design, j));
    most_.push_back(std::max(-range.low, range.high) / std::abs(gains_[j].ki));
  }
}

void PidLaw::update(Span integrals, ConstSpan error, Span demand, double pace) const {
  for (size_t j = 0; j < gains_.size(); ++j) {
    demand[j] =
        gains_[j].demand(-square(pace) * error[j], -pace * error[gains_.size() + j], integrals[j]);
    integrals[j] =
        std::clamp(integrals[j] - period_ * pace * square(pace) * error[j], -most_[j], most_[j]);
  }
}

}  // namespace surestep
