#pragma once

#include "core/control/tuning/joint_loop.h"
#include "core/learning/identify/loop_response.h"
#include "core/learning/model/learned_arm.h"

namespace surestep {

// The rate of a critically damped loop that is safe before anything is measured: behind 12 ms of
// delay and lag, and ahead of a gear that flexes. The more of a joint's inertia lies behind its
// gear, the more such a gear raises the loop's gain.
Vector gentle_rates(const ServoDesign& design);
inline constexpr double kGentlest = 28;  // 1/s, for a joint that is all rotor

// What a servo makes of a fit's measured loop.
struct LoopTuning {
  LoopTuning(const ServoDesign& design, const ResidualFit& fit, const LearnedArm& arm,
             size_t rings = 0);

  // The loop is as the design states it, and takes the design's gains. `joints` then only reports.
  bool is_as_stated = true;
  bool is_revealed = false;
  std::vector<JointLoop> joints;  // empty for a fit that has no loop
  std::vector<JointResponse> responses;
  bool is_coupled = false;  // some joint's link_share is below 1
  bool has_backlash = false;
  Vector gaps;  // per joint or empty: the backlash that is told or assumed, each way
  // Per joint or empty: of the force that a window feigns, beyond what the fit's own do.
  Vector watching_variances;
  // For when the loop rings all the same: a tuning that expects more backlash. Null for the last.
  std::shared_ptr<const LoopTuning> softer;
  std::string warning;
};

}  // namespace surestep
