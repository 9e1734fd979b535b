#include "core/learning/identify/gear_evidence.h"

#include <algorithm>

namespace surestep {
namespace {

// A joint that its load kept to one side may cross its gap later, so one gear speaks for all. A gap
// throws the lighter side about: the rotor in a heavy joint, and the link in a light one. It also
// scatters the tones. So does ripple, and on a loop that is not the stated one it takes more of
// that.
Backlash find_backlash(std::span<const JointResponse> responses,
                       std::span<const JointInertia> inertias, bool is_on_time, bool flexes) {
  constexpr double kFewestKnocks = 4, kFewestScattered = 2;
  const double scatter = is_on_time ? 1.3 : 3;
  double heavy_knocks = 0, light_knocks = 0, scattered = 0;
  for (size_t j = 0; j < responses.size(); ++j) {
    (inertias[j].is_heavy() ? heavy_knocks : light_knocks) += responses[j].knocks;
    scattered += responses[j].scatter > scatter ? 1 : 0;
  }
  // A spring scatters them as well. Ripple then throws a rotor about in any gap that there is.
  if (flexes)
    return !is_on_time || heavy_knocks >= kFewestKnocks ? Backlash::kAtMotor : Backlash::kHidden;
  if (light_knocks >= std::max(kFewestKnocks, heavy_knocks)) return Backlash::kAtLink;
  return heavy_knocks >= kFewestKnocks || scattered >= kFewestScattered ? Backlash::kAtMotor
                                                                        : Backlash::kNone;
}

}  // namespace

GearEvidence::GearEvidence(const ResidualFit& fit, bool is_on_time)
    : springs(fit.nominal.size()),
      compliances(fit.nominal.size()),
      floating_loads_(fit.nominal.size()) {
  const std::span<const JointResponse> responses = responses_of(fit);
  if (responses.empty() || responses.front().is_revealed == 0) return;
  knows_rotors_ =
      std::ranges::any_of(fit.nominal.links, [](const Link& link) { return link.armature > 0; });
  const Vector forces = ModelScales(fit.nominal).force;
  const std::vector<JointInertia> inertias = joint_inertias(fit, fit.nominal, forces);
  // A gear's stiffness goes with its rating.
  const auto rating = [&](size_t j) { return forces[j] / unit_of(fit.nominal.links[j]); };
  Vector rated;
  const auto heavy = static_cast<size_t>(std::ranges::count_if(inertias, &JointInertia::is_heavy));
  for (size_t j = 0; j < responses.size(); ++j) {
    // A light link hardly loads its spring, and an error in its damping sounds much the same.
    if (heavy == 0 || inertias[j].is_heavy()) springs[j] = find_spring(responses[j], fit.period);
    if (springs[j])
      compliances[j] =
          (responses[j].flex > 0 ? responses[j].flex : springs[j]->flex()) / inertias[j].heard;
    if (springs[j] && inertias[j].is_heavy()) rated.push_back(compliances[j] * rating(j));
  }
  // A joint without a load floats in its gap, which sounds like a soft spring.
  // Ripple drowns some true ones, though.
  flexes = !rated.empty() && 2 * rated.size() + (is_on_time ? 0 : 1) > heavy;
  backlash = find_backlash(responses, inertias, is_on_time, flexes);
  for (size_t j = 0; flexes && j < responses.size(); ++j) {
    if (!springs[j] || !inertias[j].is_heavy()) continue;
    const double softness = compliances[j] * rating(j) / extent(rated).low;
    if (softness == 1) stiffest_ = *springs[j];
    if (softness <= 2) continue;
    floating_loads_[j] = std::max(springs[j]->load, inertias[j].rotor_ratio - 1);
    backlash = Backlash::kAtMotor;
  }
  if (!flexes && backlash == Backlash::kAtMotor) {
    std::ranges::fill(compliances, 0.0);
    return;
  }
  // A lone spring may be an error, so it widens the promise and leaves the law as it is.
  for (size_t j = 0; !rated.empty() && j < responses.size(); ++j) {
    if (!springs[j]) compliances[j] = quantile(rated, 0.5) / rating(j);
  }
}

std::vector<GearSpring> GearEvidence::springs_of(size_t joint, bool trusts_play) const {
  std::vector<GearSpring> found;
  if (!flexes || !springs[joint]) return found;
  const double load = floating_loads_[joint];
  if (load > 0) found.push_back({load, stiffest_.rate, stiffest_.damping});
  if (load == 0 || !trusts_play) found.push_back(*springs[joint]);
  return found;
}

}  // namespace surestep
