#include "core/control/law/rotor_guess.h"

#include <algorithm>

#include "core/learning/model/sticking.h"

namespace surestep {

RotorGuess::RotorGuess(const Plant& plant) : period_(plant.period), extra_(plant.joints.size()) {
  constexpr double kPowerTime = 0.02;
  weight_ = std::min(0.5, period_ / kPowerTime);
  const ModelScales scales(*plant.nominal);
  for (size_t j = 0; j < extra_.size(); ++j)
    most_.push_back(largest_rotor(plant.nominal->links[j], scales.force[j]));
}

void RotorGuess::observe(const State& state, ConstSpan accelerations,
                         PerJoint<&JointMemory::expected> expected) const {
  for (size_t j = 0; j < extra_.size(); ++j) {
    state.measured_power[j] +=
        weight_ * (square(accelerations[j]) + 1e-50 - state.measured_power[j]);
    state.commanded_power[j] += weight_ * (square(expected[j]) + 1e-50 - state.commanded_power[j]);
  }
}

void RotorGuess::adapt(const State& state, const ArmModel& arm, ConstSpan errors,
                       PerJoint<&JointMemory::noise> noise) const {
  constexpr double kGrowthTime = 0.05, kStray = 0.005, kViolent = 20, kSafety = 4;
  for (size_t j = 0; j < extra_.size(); ++j) {
    const Link& link = arm.nominal().links[j];
    if (link.armature > 0) continue;
    double &extra = state.extra[j], &too_much = state.too_much[j];
    const double power = state.measured_power[j], commanded = state.commanded_power[j];
    const double beyond_noise = power - 2 * noise[j].white_variance / square(period_);
    if (power > std::max(2 * commanded, square(kViolent * unit_of(link)))) {
      if (too_much == 0 || extra >= too_much / kSafety) too_much = extra;
      extra *= 1 - weight_;
    } else if (std::abs(errors[j]) > kStray * unit_of(link) && 4 * beyond_noise < commanded) {
      // A joint that is far off and still too slow shows that what once seemed a ring was none.
      constexpr double kFar = 10 * kStray, kDoubtingTime = 0.3;
      if (std::abs(errors[j]) > kFar * unit_of(link))
        too_much = std::min(too_much * (1 + period_ / kDoubtingTime), kSafety * most_[j]);
      const double inertia = 1 / arm.inverse_inertia()[j * extra_.size() + j];
      extra = std::min(extra + inertia * std::min(period_ / kGrowthTime, 0.1),
                       too_much > 0 ? too_much / kSafety : most_[j]);
    }
  }
}

ConstSpan RotorGuess::extra_inertia(const State& state) {
  for (size_t j = 0; j < extra_.size(); ++j) extra_[j] = state.extra[j];
  return extra_;
}

}  // namespace surestep
