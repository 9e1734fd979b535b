#include "core/control/promise/odd_joint.h"

#include <algorithm>
#include <numeric>

#include "core/base/fail.h"
#include "core/learning/windows.h"

namespace surestep {

std::optional<OddJoint> find_odd_joint(const Plant& plant,
                                       std::span<const std::array<double, kCauses>> parts) {
  constexpr double kFarWider = 4;
  const auto width = [&](size_t j) {
    return j < parts.size() ? std::accumulate(parts[j].begin(), parts[j].end(), 0.0) /
                                  unit_of(plant.nominal->links[j])
                            : 0;
  };
  std::optional<OddJoint> odd;
  for (size_t j = 0; j < parts.size(); ++j) {
    const double ratio = width(j) / std::max(width(j - 1), width(j + 1));
    if (!std::isfinite(ratio) || ratio < (odd ? odd->ratio : kFarWider)) continue;
    odd = {j, ratio, static_cast<size_t>(std::ranges::max_element(parts[j]) - parts[j].begin())};
  }
  return odd;
}

std::string describe(const OddJoint& odd, const Plant& plant) {
  constexpr std::array<const char*, kCauses> kReasons{
      "the fit leaves its force uncertain, for its inertia and its gains",
      "it has much friction at rest, for its inertia and its gains",
      "its sensor is noisy, or something such as cogging shakes it",
      "its loop answers late",
      "its force is held back by a limit",
      "of backlash, a gear that flexes, or a jump of its reference"};
  return fmt::format(
      "The promise of joint \"{}\" is {:.0f} times as wide as its neighbours', mostly because {}.",
      excerpt(plant.joints[odd.joint].name), odd.ratio, kReasons[odd.cause]);
}

}  // namespace surestep
