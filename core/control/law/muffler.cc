#include "core/control/law/muffler.h"

#include <algorithm>

#include "core/learning/identify/joint_inertia.h"

namespace surestep {

Muffler::Muffler(const Plant& plant) : period_(plant.period), scales_(force_scales(plant)) {
  const ModelScales scales(*plant.nominal);
  for (size_t j = 0; j < scales_.size(); ++j) {
    const Link& link = plant.nominal->links[j];
    // Without a rotor to tell from its link, a light joint would only grow soft.
    takes_part_.push_back(link.armature > 0 ||
                          rotor_ratio(link, scales.inertia[j], scales.force[j]) > kHarmlessRatio);
    rotors_.push_back(link.armature);
  }
}

double Muffler::rotor(const Whole& whole, size_t joint) const {
  constexpr double kWhollyApart = 0.25;  // a depth
  return rotors_[joint] * std::min(1.0, whole.depth / kWhollyApart);
}

double Muffler::smooth(const Whole& whole, Memory& memory, size_t joint, double feedback,
                       double rate) const {
  const double share = period_ / (period_ + (1 - link_share(whole, joint)) / (4 * rate));
  for (double& stage : memory.smoothed) feedback = stage = std::lerp(stage, feedback, share);
  return feedback;
}

double Muffler::listen(Memory& memory, size_t joint, double force) const {
  constexpr double kHumTime = 0.008;  // it passes what is faster than 20 Hz
  if (!takes_part_[joint]) return 0;
  double hum = (force - rotors_[joint] * memory.smoothed.back()) / scales_[joint];
  for (double& slow : memory.slow) {
    slow += period_ / (period_ + kHumTime) * (hum - slow) + 1e-100;
    hum -= slow;
  }
  return square(hum);
}

// A hum grows within tenths of a second, and comes back with the pose that had it.
void Muffler::adapt(Whole& whole, double loudest) const {
  constexpr double kQuiet = 0.01, kListeningTime = 0.05;
  constexpr double kFastest = 5, kRecoveryRate = 0.05, kDeepest = 0.9;  // the first two in 1/s
  whole.loudness += period_ / (period_ + kListeningTime) * (loudest - whole.loudness) + 1e-100;
  const double excess = std::sqrt(whole.loudness) / kQuiet - 1;
  whole.depth = std::clamp(
      whole.depth + period_ * (excess > 0 ? std::min(excess, kFastest) : kRecoveryRate * excess),
      0.0, kDeepest);
}

}  // namespace surestep
