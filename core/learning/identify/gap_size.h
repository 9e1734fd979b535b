#pragma once

#include "core/learning/identify/joint_inertia.h"
#include "core/learning/model/learned_arm.h"

namespace surestep {

// A gap that a joint crosses often is 1.4 to 2.5 times the play that is seen of it.
inline constexpr double kGapOverPlay = 2.5;

// How far each way the rotors were seen to move apart from their links, in radians, or a quarter of
// a metre on a slide.
double seen_play(const ResidualFit& fit, const LearnedArm& arm,
                 std::span<const JointInertia> inertias);

}  // namespace surestep
