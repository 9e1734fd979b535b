#pragma once

#include "core/control/residual_servo.h"
#include "core/simulation/audit.h"
#include "core/simulation/sensors.h"

namespace surestep {

class AuditedServo;

// A servo between simulated sensors and a delay line, under audit. Once per period the host calls
//
//   input = loop.update(state, truth);   // any number of times; changes no state
//   loop.commit(state, outcome);         // makes the last update count
//
// and holds the input until the next. `state` is the host's (see loop_state.h); the object holds
// only configuration, scratch space and caches, so one object serves any number of states in turn.
// Neither call allocates, except for the fit itself, the first update that tracks with a fit from
// the state, and a commit that returns warnings. A span of the wrong size throws an InputError.
class SimulatedLoop {
 public:
  // With `saved_fit` it tracks from the first update.
  explicit SimulatedLoop(LoopDesign design, const std::optional<Fit>& saved_fit = std::nullopt);

  const LoopDesign& design() const { return design_; }
  const LoopLayout& layout() const { return layout_; }
  Vector new_state() const;
  void reset(Span state) const;

  // Always finite and inside the input's range, whatever values it is given.
  ConstSpan update(ConstSpan state, const TrueState& truth);
  // The live part of the state as the last update would leave it.
  ConstSpan pending() const { return next_; }
  // Returns warnings for the user; nearly always none.
  Names commit(Span state, const Outcome& outcome);

 private:
  LoopDesign design_;
  LoopLayout layout_;
  SimulatedSensors sensors_;
  Hidden<AuditedServo> servo_;
  Vector next_;
};

// What the servo is told of the design: no faults, and the wrong inertia as if it were right.
ServoDesign as_believed(const LoopDesign& design);

}  // namespace surestep
