#pragma once

#include "core/control/common/condition.h"
#include "core/control/common/part_state.h"

namespace surestep {

// Notices that a joint does not follow its set points, or swings under the outer feedback.
class SetPointWatch {
 public:
  struct Memory {
    double following_time;  // for which it has been near its reference, until that is proven
    double pressing_time, unanswered_time;
    double still_set_point;         // when the position last changed
    double side, side_age, swings;  // of the error beyond the promise; their fading count
    std::array<double, 3> errors;   // the last, and its differences
    double readings;
  };
  struct Joint {
    double error, speed, wanted_speed;
    double set_point, position;
    double reach;      // at which the servo gives all of its force
    double dead_band;  // of the set point, through friction, backlash and the encoder's counts
    double promise;    // the last that was worked out
    bool is_clipped, is_still;
    double unit;
  };

  // The joint has shown that its sensor and its servo mean the same by a position.
  static bool has_followed(const Memory& memory);
  static StopCause check(Memory& memory, const Joint& joint, double elapsed);
  static bool swings(Memory& memory, const Joint& joint, double elapsed);
  // The error is smooth beside what the sensor adds to it.
  static void estimate_noise(Memory& memory, NoiseEstimate& noise, double error, double elapsed);
};

}  // namespace surestep
