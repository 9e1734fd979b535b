#pragma once

#include "core/control/tuning/joint_loop.h"
#include "core/learning/identify/gear_spring.h"
#include "core/learning/identify/joint_inertia.h"

namespace surestep {

// What one joint's gains are chosen from.
struct JointFacts {
  const JointResponse& response;
  double measured_period;
  JointInertia inertia;
  double rotor;
  double most_jitter;                    // of the force
  std::vector<GearSpring> springs = {};  // that it may have
  bool sees_rotor = false;               // its encoder is ahead of a gear that twists
  // Whatever moved its tones is a gap, which the estimate's play keeps out of the loop.
  bool has_only_gap = false;
};

// At the design's own delay and gains, with a margin that counts only what is certain.
JointLoop stated_loop(const JointFacts& facts, const ServoDesign& design);
// The one that yields least to a force, and keeps its margin and the force's noise within bounds.
JointLoop stiffest_loop(const JointFacts& facts, const ServoDesign& design);
// Of that one, after a change to its gains or its estimate.
double margin_of(const JointLoop& loop, const JointFacts& facts, const ServoDesign& design);

}  // namespace surestep
