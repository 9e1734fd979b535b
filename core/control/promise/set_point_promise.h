#pragma once

#include "core/control/common/part_state.h"
#include "core/control/promise/servo_tube.h"
#include "core/control/tuning/loop_tuning.h"

namespace surestep {

// The outer feedback and the promise of joints that are sent set points.
class SetPointPromise {
 public:
  struct Memory {
    ServoTube tube;
    double feedback;  // g: the share of the error that is added to the set point
    double highest_feedback;
    double widening;  // the loop's ℓ₁ gain at that feedback, over the tube's
    double last_error;
    double outside;                             // what the promise has beyond the tube
    double reading_error, slow_lag, quick_lag;  // for an audit
  };
  // One joint at one update.
  struct Moment {
    const JointAnswer& answer;
    Motion reference, last_reference;
    double error, speed, noise;
    double elapsed;
    double shortfall;  // of the set point that was just sent
    double coupled;    // the set point's worth of force from the other joints' unsteadiness
    const JointServo& servo;
  };

  explicit SetPointPromise(const ServoDesign& design);

  void ask_for(ConstSpan tolerances) { std::ranges::copy(tolerances, tolerances_.begin()); }

  // Returns whether the feedback is at its cap, and too low all the same.
  bool choose_feedback(Memory& memory, size_t joint, const JointAnswer& answer,
                       const ArmLoop& loops) const;
  // Until it `promises`, the tube keeps up with the error that is seen.
  void advance(Memory& memory, size_t joint, const Moment& now, bool promises) const;
  // Writes the half width and what it is made of.
  void write(const Memory& memory, size_t joint, JointMemory& told, Command& command) const;
  // Without the backlash, which no encoder shows.
  static double visible(const Memory& memory) {
    return memory.tube.half_width + memory.reading_error;
  }
  double link_offset(size_t joint) const { return backlash_[joint]; }

 private:
  double period_;
  Vector tolerances_, backlash_;
};

}  // namespace surestep
