#pragma once

#include "core/control/design.h"
#include "core/learning/learned_arm.h"
#include "core/learning/loop_response.h"

namespace surestep {

// The least distance of each joint's Nyquist curve from −1, with all that the measurement leaves
// open. It gives a gain margin of 1.5 and a phase margin of 20° beyond that.
inline constexpr double kLeastMargin = 0.35;
inline constexpr size_t kMostTaps = 32;

// The rate of a critically damped loop that is safe before anything is measured: behind 12 ms of
// delay and lag, and ahead of a gear that flexes. The more of a joint's inertia lies behind its
// gear, the more such a gear raises the loop's gain.
Vector gentle_rates(const ServoDesign& design);
inline constexpr double kGentlest = 28;  // 1/s, for a joint that is all rotor

// How one joint is run on a loop that is not the stated one.
struct JointLoop {
  // Per command, from the newest back: the share that acts in this period, and what has yet to
  // reach the velocity and the position.
  Vector acting, pending_velocity, pending_position;
  double delay;  // the mean of that, in periods
  double lead;   // of the prediction beyond the newest reference, in seconds
  // The shares of a surprise in the position that go into the estimates.
  double position_share, velocity_share;
  // In a gap the rotor moves alone, and gains that suit the link would make it rattle. So surprises
  // up to `play` are taken with the much smaller shares of an estimate this slow, in 1/s.
  double play, slow_rate;
  double force_rate;  // that the drive is taken to allow
  double bandwidth, gain_max;
  double margin;
  double position_noise;
  double compliance;    // of the link against the encoder
  double turning_rate;  // of the force that makes up for friction

  // The law misses a steady disturbance by this many times its size, because the estimates lag.
  double missed_share(double gain, double period) const;
  // A steady disturbance over the error that it leaves.
  double stiffness(double gain, double period) const;
};

// What a servo makes of a fit's measured loop.
struct LoopTuning {
  LoopTuning(const ServoDesign& design, const ResidualFit& fit, const LearnedArm& arm,
             size_t rings = 0);

  // The loop is as the design states it, and takes the design's gains. `joints` then only reports.
  bool is_as_stated = true;
  bool is_revealed = false;
  std::vector<JointLoop> joints;  // empty for a fit that has no loop
  std::vector<JointResponse> responses;
  bool has_backlash = false;
  Vector gaps;                // per joint or empty: the backlash that is told or assumed, each way
  Vector crossing_variances;  // per joint or empty: of the force that backlash feigns in a window
  // For when the loop rings all the same: a tuning that expects more backlash. Null for the last.
  std::shared_ptr<const LoopTuning> softer;
  std::string warning;
};

}  // namespace surestep
