#pragma once

#include "core/learning/loop_response.h"

namespace surestep {

// A spring between a motor's encoder and its link. The joint's response over a rigid one's is
//
//   1 + load·s² / (s² + 2·damping·rate·s + rate²)
struct GearSpring {
  double load;     // the link's inertia over the rotor's
  double rate;     // of the resonance, in rad/s
  double damping;  // ratio
  double misfit;   // the tones' mean square distance from it, in their variances

  Complex departure(double frequency) const;  // from 1
  // The joint's inertia over the spring's stiffness, in s².
  double flex() const { return square(1 + load) / (load * square(rate)); }
};

// The spring that explains the tones far better than a rigid joint does, if there is one.
std::optional<GearSpring> find_spring(const JointResponse& response, double period);

}  // namespace surestep
