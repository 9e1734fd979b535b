#pragma once

#include "core/learning/gear_spring.h"
#include "core/learning/joint_inertia.h"

namespace surestep {

// By where the encoder is. Beside a spring, a gap may give no sign.
enum class Backlash { kNone, kHidden, kAtMotor, kAtLink };

// What a fit's tones say of its gears. An arm's gears are of one kind, so a joint that is heard
// clearly speaks for those that are not.
struct GearEvidence {
  GearEvidence(const ResidualFit& fit, bool is_on_time);

  // The encoders see the rotors move against their links.
  bool shows_twist() const { return flexes || backlash == Backlash::kAtMotor; }

  Backlash backlash = Backlash::kNone;
  bool flexes = false;
  std::vector<std::optional<GearSpring>> springs;  // per joint, as heard
  Vector compliances;                              // of each link against its encoder
};

}  // namespace surestep
