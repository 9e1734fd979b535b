#pragma once

#include <array>
#include <optional>

#include "core/control/design.h"

namespace surestep {

inline constexpr size_t kMostTaps = 72;  // the longest known delay, and a lag behind it

// An acceleration for each unit of the error, of its rate and of its integral.
struct Feedback {
  // With this share of its rates.
  Feedback slowed(double share) const {
    return {share * share * stiffness, share * damping, share * share * share * integral};
  }
  void add(double factor, const Feedback& other) {
    stiffness += factor * other.stiffness;
    damping += factor * other.damping;
    integral += factor * other.integral;
  }

  double stiffness, damping, integral;
};

// The shares of an innovation that go into an observer's estimates.
struct ObserverGains {
  double position = 1;
  double given_velocity = 1;

  // Of the position's innovation. Without a given velocity this makes Benedict and Bordner's
  // filter, which is the least noisy for its lag.
  double velocity() const { return (1 - given_velocity) * square(position) / (2 - position); }
};

// A position servo's own loop. With r its integral's rate, it answers its aim with
// (1 + r/s) / (1 + r/s + lag·s + second_lag·s²).
struct InnerLoop {
  double lag, second_lag, integral_rate;
};

// One joint's member of the family of laws. With both shares of its observer and `link_share` at 1
// and no integral, it is the rigid law whose tube is exact.
struct JointLoop {
  // One that predicts over this delay and lag, at the design's highest gains.
  JointLoop(double delay_time, double lag, const ServoDesign& design);

  // Of an inertia that is fed back at this share of the rates.
  Feedback feedback(double gain, double share) const;
  // In a motion that has this share of its inertia in the rotors.
  Feedback mixed_feedback(double gain, double rotor_share) const;
  // The rate at which the integral forgets, so that it does not hunt against friction: a twentieth
  // of its corner. One that another level has left behind goes at the loop's own rate.
  double leak(const Feedback& gains) const {
    return gains.stiffness / gains.damping * (integral_share > 0 ? integral_share / 20 : 1);
  }
  // Damping that is compensated, and that the plant lacks, drives the joint. So one whose rate
  // rivals the feedback's is compensated along the reference only, and goes on damping the error.
  double spared_damping(double rate, double gain) const {
    return rate > (bandwidth + gain) / 4 ? rate : 0;
  }

  double period;
  // Per command, from the newest back: the share that acts in this period, and what has yet to
  // reach the velocity and the position.
  Vector acting, pending_velocity, pending_position;
  double delay = 0;  // the mean of that, in periods
  double lead;       // of the prediction beyond the newest reference, in seconds
  ObserverGains observer;
  double bandwidth, gain_min, gain_max;
  // Beyond a gear's resonance, and in its gap, a motor's encoder sees the rotor alone. So only the
  // rotor's inertia is fed back at the whole rates, and the links' at this share of them.
  double link_share = 1;
  double rotor = 0;           // that inertia
  double integral_share = 0;  // the integral's corner over stiffness/damping, at the highest gain
  double force_rate = kInfinity;  // that the drive is trusted with
  // Round such a servo there is no observer, and the gain is the share of the error that is fed
  // back.
  std::optional<InnerLoop> servo;
};

// Where a joint is, and will be at the mean time at which the next command acts.
struct JointEstimate {
  void start(double seen_position, double seen_velocity);
  // Moves on by one period under the commands that were sent, and returns its acceleration.
  double advance(const JointLoop& loop);
  // Returns what that adds to the velocity.
  double correct(const JointLoop& loop, double seen_position, double seen_velocity, double periods);
  Motion predicted(const JointLoop& loop) const;
  // Returns the acceleration that the next period should have.
  double send(const JointLoop& loop, double acceleration);

  double position, velocity;
  std::array<double, kMostTaps> sent;  // accelerations, from the newest back
};

}  // namespace surestep
