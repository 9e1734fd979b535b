#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

// Up to this, a joint that loses its link in a gap or a resonance is much the same to its loop.
inline constexpr double kHarmlessRatio = 2;

// A joint's inertia over its rotor's. A model that has no rotor is taken to have the usual one.
double rotor_ratio(const Link& link, double inertia, double force);

// Over the poses of a fit's samples.
struct JointInertia {
  double usual = 0;
  // The harmonic mean. A tone's force is fixed, so the lighter poses answer it more loudly.
  double heard = 0;
  // With the joints that move along with it, at the worst pose. Their gears flex together.
  double coupled = 0;
  double reach = 0;  // the most force on this joint for an acceleration of 1 in all together
  double lightest = kInfinity;  // with the other joints free, at the worst pose
  double rotor_ratio = 1;       // of the usual one

  bool is_heavy() const { return rotor_ratio > kHarmlessRatio; }
};

// `forces` are the joints' scales.
std::vector<JointInertia> joint_inertias(const ResidualFit& fit, const NominalModel& model,
                                         ConstSpan forces);

}  // namespace surestep
