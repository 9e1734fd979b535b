#pragma once

#include "core/control/tuning/joint_loop.h"
#include "core/learning/identify/joint_inertia.h"
#include "core/learning/identify/loop_response.h"

namespace surestep {

// The least modulus margin of each joint's loop, with all that the measurement leaves open. It
// gives a gain margin of 1.5 and a phase margin of 20° beyond that.
inline constexpr double kLeastMargin = 0.35;

// What one joint's gains are chosen from.
struct JointFacts {
  JointResponse response;
  double measured_period;
  JointInertia inertia;
  SensorNoise noise;   // of which the velocity's is infinite if it is too late to use
  double most_jitter;  // of the force
  double slack = 0;    // 1 if the link may let go of the encoder, in a gap
};

// The member of `loop`'s family that yields least to a force, within the margin, the jitter and
// the gains that `loop` has. Where none keeps those, it is the softest that was tried. Round a
// position servo the family has one gain, and the softest has none.
JointLoop stiffest_loop(const JointLoop& loop, const JointFacts& facts);
bool keeps_limits(const JointLoop& loop, const JointFacts& facts);
double modulus_margin(const JointLoop& loop, const JointFacts& facts);

}  // namespace surestep
