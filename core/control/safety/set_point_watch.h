#pragma once

#include "core/control/common/part_state.h"

namespace surestep {

// Finds out whether a joint follows its set points at all, and how noisy its encoder is.
class SetPointWatch {
 public:
  struct Memory {
    double following_time;         // for which it has been near its reference, until that is proven
    std::array<double, 3> errors;  // the last, and its differences
    double readings;
    double leap, since_leap;  // a step of the error that may be one, and the readings after it
  };

  // The joint has shown that its sensor and its servo mean the same by a position.
  static bool has_followed(const Memory& memory);
  // Until it has. `reach` is the distance at which the servo gives all of its force.
  static bool fails_to_follow(Memory& memory, double error, double wanted_speed, double reach,
                              double unit, double elapsed);
  // Before the error is taken in. A joint with any lag spreads a move over several periods, so a
  // lone step beyond `allowed` which then stays is the sensor's.
  static bool has_leapt(Memory& memory, double error, double allowed);
  // The error is smooth beside what the sensor adds to it.
  static void estimate_noise(Memory& memory, NoiseEstimate& noise, double error, double elapsed);
};

}  // namespace surestep
