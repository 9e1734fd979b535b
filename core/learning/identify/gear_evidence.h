#pragma once

#include "core/learning/identify/gear_spring.h"
#include "core/learning/identify/joint_inertia.h"

namespace surestep {

// By where the encoder is. Beside a spring, a gap may give no sign.
enum class Backlash { kNone, kHidden, kAtMotor, kAtLink };

// What a fit's tones say of its gears. An arm's gears are of one kind, so a joint that is heard
// clearly speaks for those that are not.
struct GearEvidence {
  GearEvidence(const ResidualFit& fit, bool is_on_time);

  // The encoders see the rotors move against their links.
  bool shows_twist() const { return flexes || (knows_rotors_ && backlash == Backlash::kAtMotor); }

  // Those that a joint's loop must bear. One that floated in its gap meets the arm's spring beyond
  // it. What was heard of that one counts too, unless the estimate's play is trusted to keep it
  // out.
  std::vector<GearSpring> springs_of(size_t joint, bool trusts_play) const;

  Backlash backlash = Backlash::kNone;
  bool flexes = false;
  std::vector<std::optional<GearSpring>> springs;  // per joint, as heard
  Vector compliances;                              // of each link against its encoder

 private:
  // Where the model has none, its wrong inertia scatters the tones as a gap would.
  bool knows_rotors_ = false;
  Vector floating_loads_;     // 0 for a joint that did not float
  GearSpring stiffest_ = {};  // for its rating
};

}  // namespace surestep
