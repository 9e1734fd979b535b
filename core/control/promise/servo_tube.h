#pragma once

#include <cmath>

#include "core/control/law/servo_response.h"
#include "core/control/tube.h"

namespace surestep {

// The promise of a joint that is sent set points. With an outer feedback of g times the error e,
// and w for all that the set point misses,
//
//   slow_lag·ė + (1 + g)·e = w
//
// but for the quick lag. The response is positive, so the same filter on the bound of w bounds e.
// The quick lag makes a peak higher and later, so each is raised by the overshoot, and fades
// slowly.
struct ServoTube {
  struct Period {
    double length;
    double feedback, highest_feedback;  // g
    double shortfall;                   // what a limit took off the set point
    double jump;                        // of the error, that nothing foresaw
    double acceleration;                // of the motion
    double coupled = 0;                 // what the other joints' unsteadiness adds to w
    double travel = kInfinity;          // of the reference
    double settling_rate = kInfinity;   // at most, of an error that has been seen
    double widening = 1;       // of the response, by the feedback's delay and the servo's integral
    double error = kInfinity;  // the size that was read before this period
  };

  void advance(const JointAnswer& answer, const Period& period);
  // How far the joint's acceleration may be from this one, which it follows late.
  double unsteadiness(double acceleration) const {
    return std::abs(acceleration - late_acceleration);
  }
  // Widens it to an error that has been seen.
  void cover(double error);
  // They add up to the half width.
  std::array<double, kCauses> parts() const;

  std::array<double, kCauses> shares;
  double disturbance;    // the bound on w, with all that widens its response
  double most_stiction;  // if the reference had moved without bounds
  double held_error;     // the most that it has, if friction has held the joint since it may
  double late_acceleration;
  double half_width, at_highest_gain, narrowest;
};

}  // namespace surestep
