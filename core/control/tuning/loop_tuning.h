#pragma once

#include "core/control/tuning/loop_model.h"
#include "core/learning/model/learned_arm.h"

namespace surestep {

// Of a fit's levels, the first that has the gains of the excitation.
inline constexpr size_t kGentleLevel = 6;

// The joints' loops at one level of softness.
struct ArmLoop {
  // A joint's worst response, over that of its Tube.
  WorstResponse widening(size_t joint, double gain) const;

  std::vector<JointLoop> joints;
  bool is_coupled = false;  // some joint's link_share is below 1
  // These two are empty without a fit. The first is for the lowest gain, the middle and the
  // highest.
  std::vector<std::array<WorstResponse, 3>> widenings = {};
  Vector gaps = {};  // each way, between each link and its encoder
};

// What a fit says of one joint, beside its forces.
struct JointFindings {
  double modulus_margin;  // of the stiffest level
  double position_noise;
  double compliance;         // of the link against its encoder
  double swing_time;         // of the link on that spring, for a radian of its swing
  double fast_variance;      // of the force that is too fast for the fit's windows
  double watching_variance;  // of the force that a window feigns, beyond what the fit's own do
};

// The loops that a controller may run. The first level has the stiffest that the measurement
// allows. Each further one bears about twice as much of what no small multisine can measure: a link
// that lets go of its encoder, and a delay that grows with the force.
struct LoopTuning {
  // Without a fit. A method that learns then has gains that are safe behind 12 ms of delay and lag.
  explicit LoopTuning(const ServoDesign& design);
  LoopTuning(const ServoDesign& design, const ResidualFit& fit, const LearnedArm& arm);

  std::vector<ArmLoop> levels;
  size_t first_level = 0;  // from which the supervisor tries stiffer ones
  std::vector<JointFindings> findings;
  std::vector<JointResponse> responses;  // empty unless the fit has measured its loop
  bool is_on_time = true;                // the delay is the known one
  std::string warning;
};

}  // namespace surestep
