#pragma once

#include "core/control/design.h"

namespace surestep {

// The least distance of each joint's Nyquist curve from −1, with all that the measurement leaves
// open. It gives a gain margin of 1.5 and a phase margin of 20° beyond that.
inline constexpr double kLeastMargin = 0.35;
inline constexpr size_t kMostTaps = 32;

// An acceleration for each unit of error, and of its rate.
struct Feedback {
  double stiffness, damping;
};

// How one joint is run on a loop that is not the stated one.
struct JointLoop {
  // Per command, from the newest back: the share that acts in this period, and what has yet to
  // reach the velocity and the position.
  Vector acting, pending_velocity, pending_position;
  double delay;  // the mean of that, in periods
  double lead;   // of the prediction beyond the newest reference, in seconds
  // The shares of a surprise in the position that go into the estimates.
  double position_share, velocity_share;
  // In a gap the encoder's side moves alone, and gains that suit the whole joint would make it
  // rattle. So surprises up to `play` are taken with the much smaller shares of an estimate this
  // slow, in 1/s.
  double play, slow_rate;
  double rattle;      // how far a gap may throw the encoder's side about
  double force_rate;  // that the drive is taken to allow
  double bandwidth, gain_max;
  // Beyond a gear's resonance, and in its gap, a motor's encoder sees the rotor alone. So only the
  // rotor's inertia is fed back at those two rates, and the links' at this share of them.
  double link_share = 1;
  double rotor;            // that inertia
  double usual_share = 1;  // of the rates, for rotor and links together in a usual pose
  double margin;
  double position_noise;
  double compliance;     // of the link against the encoder
  double turning_rate;   // of the force that makes up for friction
  double fast_variance;  // of the force that is too fast for the fit's windows

  // Sets both shares, from the position's.
  void set_estimate(double share);

  // In a motion that has this share of its inertia in the rotors.
  Feedback feedback(double gain, double period, double rotor_share) const;
  // The most that a changing disturbance moves such a motion, over what a steady one does.
  double overshoot(double rotor_share) const;
  // Of the least damped one.
  double worst_overshoot() const { return overshoot(link_share / (1 + link_share)); }
  // How far a steady disturbance of 1 puts the prediction behind.
  double velocity_behind(double period) const;
  double position_behind(double period) const;
  // The law misses a steady disturbance by this many times its size, because the estimates lag.
  double missed_share(double gain, double period) const;
  // A steady disturbance over the error that it leaves, where the whole joint has those rates.
  double stiffness(double gain, double period) const;
};

// One that predicts over this delay and lag, and has no gains yet.
JointLoop predicting_loop(double delay, double lag, const ServoDesign& design);

}  // namespace surestep
