#include "core/learning/gear_spring.h"

#include "core/base/random.h"

namespace surestep {

Complex GearSpring::departure(double frequency) const {
  const double ratio = kTwoPi * frequency / rate;
  return -load * square(ratio) / Complex(1 - square(ratio), 2 * damping * ratio);
}

std::optional<GearSpring> find_spring(const JointResponse& response, double period) {
  // The arm's pose changes during the excitation, so no one spring fits much more closely than
  // this.
  constexpr double kFinest = 0.1;
  constexpr double kEvidence = 40, kLeastLoad = 0.7, kRateStep = 1.04, kDampingStep = 1.2;
  std::array<Complex, kTones> heard;
  std::array<double, kTones> weights;
  double rigid_cost = 0;
  for (size_t k = 0; k < kTones; ++k) {
    const Tone own = response.departure(k, period);
    heard[k] = own.value() - 1.0;
    weights[k] = 1 / (square(own.deviation) + square(kFinest) * std::norm(own.value()));
    rigid_cost += weights[k] * std::norm(heard[k]);
  }
  std::optional<GearSpring> best;
  double least_cost = rigid_cost - kEvidence;
  const double lowest = kTwoPi * response.tones.front().frequency,
               highest = kTwoPi * response.tones.back().frequency;
  for (int i = 0; lowest > 0 && lowest * std::pow(kRateStep, i) < highest; ++i) {
    for (int k = 0; k < 20; ++k) {
      GearSpring spring{1, lowest * std::pow(kRateStep, i), std::pow(kDampingStep, -k), 0};
      double along = 0, size = 0;
      for (size_t tone = 0; tone < kTones; ++tone) {
        const Complex shape = spring.departure(response.tones[tone].frequency);
        along += weights[tone] * std::real(heard[tone] * std::conj(shape));
        size += weights[tone] * std::norm(shape);
      }
      spring.load = along / size;
      const double cost = rigid_cost - along * spring.load;
      if (!(spring.load > kLeastLoad && cost < least_cost)) continue;
      least_cost = cost;
      spring.misfit = cost / kTones;
      best = spring;
    }
  }
  return best;
}

}  // namespace surestep
