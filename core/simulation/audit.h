#pragma once

#include "core/control/paper_servo.h"
#include "core/simulation/loop_state.h"

namespace surestep {

// What the plant did at the instant of an update. A simulator knows it; hardware may estimate it.
struct Outcome {
  ConstSpan rate;  // ẋ. Needed to take samples and to audit; may be empty while tracking
  bool constrained = false;  // in contact or at a joint limit
  bool clipped = false;      // a limit other than the input's cut the force
  ConstSpan applied = {};    // the input that reached the plant, if not the one that was returned
};

// Holds a servo against the truth, and writes what it finds into the state. No servo reads that.
class Audit {
 public:
  explicit Audit(const Plant& plant) : true_drift_(plant.state_size()), scratch_(true_drift_) {}

  // At an update: the servo's error, less the sensors' noise.
  void find_true_error(const LoopDesign& design, const LoopLayout& layout, Span state,
                       const PaperServo& servo, ConstSpan measured);
  // Once the plant's response is known. Returns f = ẋ − g·x(i+1) with the input that was applied,
  // or nothing without a true rate.
  ConstSpan check_bound(const LoopDesign& design, const LoopLayout& layout, Span state,
                        const PaperServo& servo, ConstSpan input_gains, const Outcome& outcome);

 private:
  Vector true_drift_, scratch_;
};

}  // namespace surestep
