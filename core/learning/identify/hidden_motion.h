#pragma once

#include "core/learning/identify/gear_spring.h"
#include "core/learning/model/learned_arm.h"

namespace surestep {

// What a fit's multisine says of the links' motion against their encoders. It adds a term to the
// promise, and chooses the fit's windows and the level at which the gains begin.
struct HiddenMotion {
  explicit HiddenMotion(const ResidualFit& fit);

  void rule_out() {
    has_gap = is_drowned = false;
    std::ranges::fill(springs, std::nullopt);
    std::ranges::fill(compliances, 0.0);
  }
  bool is_elastic() const { return extent(compliances).high > 0; }
  bool is_possible() const { return has_gap || is_elastic() || is_drowned; }

  std::vector<std::optional<GearSpring>> springs;  // per joint, as heard
  Vector compliances;                              // of each link against its encoder
  bool has_gap = false;
  bool is_drowned = false;  // some joint's tones scatter so much that a spring would not be heard
};

// How far each way the rotors were seen to move apart from their links, in radians, or a quarter of
// a metre on a slide. A gap that a joint crosses often is 1.4 to 2.5 times that.
double seen_play(const ResidualFit& fit, const LearnedArm& arm);

}  // namespace surestep
