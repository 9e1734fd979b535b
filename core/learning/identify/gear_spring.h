#pragma once

#include "core/learning/identify/loop_response.h"

namespace surestep {

// A spring between a motor's encoder and its link. The joint's response over a rigid one's is
//
//   1 + load·s² / (s² + 2·damping·rate·s + rate²)
struct GearSpring {
  double load;     // the link's inertia over the rotor's
  double rate;     // of the resonance, in rad/s
  double damping;  // ratio

  Complex departure(double frequency) const;  // from 1
  // The joint's inertia over the spring's stiffness, in s².
  double flex() const { return square(1 + load) / (load * square(rate)); }
};

// The spring that explains the tones far better than a rigid joint does, if there is one.
// Tones that have yet to be scaled lie at a level that is off 1 by about `level_doubt`.
std::optional<GearSpring> find_spring(const JointResponse& response, double period,
                                      double level_doubt = 0);

}  // namespace surestep
