#include "core/learning/identify/gear_spring.h"

#include "core/base/random.h"

namespace surestep {

Complex GearSpring::departure(double frequency) const {
  const double ratio = kTwoPi * frequency / rate;
  return -load * square(ratio) / Complex(1 - square(ratio), 2 * damping * ratio);
}

// For each rate and damping on a grid, the level and the load are a weighted least-squares fit.
std::optional<GearSpring> find_spring(const JointResponse& response, double period,
                                      double level_doubt) {
  // The arm's pose changes during the excitation, so no one spring fits much more closely than
  // this.
  constexpr double kFinest = 0.1;
  constexpr double kEvidence = 40, kLeastLoad = 0.7, kLeastLevel = 0.2;
  constexpr double kRateStep = 1.04, kDampingStep = 1.2;
  constexpr int kDampings = 20;
  std::array<Complex, kTones> heard;
  std::array<double, kTones> weights;
  double level_size = 1 / square(level_doubt + 1e-6), level_pull = 0;
  for (size_t k = 0; k < kTones; ++k) {
    const Tone own = response.departure(k, period);
    heard[k] = own.value() - 1.0;
    weights[k] = 1 / (square(own.deviation) + square(kFinest) * std::norm(own.value()));
    level_size += weights[k];
    level_pull += weights[k] * heard[k].real();
  }
  std::optional<GearSpring> best;
  double most_explained = kEvidence;  // of the squared distances, beyond what a level explains
  const double lowest = kTwoPi * response.tones.front().frequency,
               highest = kTwoPi * response.tones.back().frequency;
  for (int i = 0; lowest > 0 && lowest * std::pow(kRateStep, i) < highest; ++i) {
    for (int k = 0; k < kDampings; ++k) {
      GearSpring spring{1, lowest * std::pow(kRateStep, i), std::pow(kDampingStep, -k)};
      double pull = 0, size = 0, shared = 0;
      for (size_t tone = 0; tone < kTones; ++tone) {
        const Complex shape = spring.departure(response.tones[tone].frequency);
        pull += weights[tone] * std::real(heard[tone] * std::conj(shape));
        size += weights[tone] * std::norm(shape);
        shared += weights[tone] * shape.real();
      }
      pull -= shared * level_pull / level_size;
      const double height = pull / (size - square(shared) / level_size),
                   level = 1 + (level_pull - shared * height) / level_size;
      spring.load = height / level;
      if (!(level > kLeastLevel && spring.load > kLeastLoad && pull * height > most_explained))
        continue;
      most_explained = pull * height;
      best = spring;
    }
  }
  return best;
}

}  // namespace surestep
