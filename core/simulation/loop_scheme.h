#pragma once

#include "core/control/common/scheme.h"
#include "core/control/residual_servo.h"
#include "core/simulation/audit.h"
#include "core/simulation/sensors.h"

namespace surestep {

// What a scheme's servo and its audit are given of a simulated loop.
struct LoopParts {
  const LoopDesign& design;
  const LoopLayout& layout;
  SimulatedSensors& sensors;
};

// One scheme's servo under its audit.
class AuditedServo {
 public:
  virtual ~AuditedServo() = default;

  // Reads `state`, rewrites the copy of its live part in `next`, and returns the command.
  virtual ConstSpan update(const LoopParts& loop, ConstSpan state, Span next,
                           const Asked& asked) = 0;
  virtual ConstSpan command() const = 0;
  // Adds what the robot itself does to a command that reaches it at the true positions.
  virtual void add_robots_own(ConstSpan positions, Span input) = 0;
  virtual void commit(const LoopParts& loop, Span state, const Outcome& outcome,
                      Names& warnings) = 0;
};

// What differs between the two schemes in a simulated loop. Neither holds anything.
class LoopScheme {
 public:
  virtual ~LoopScheme() = default;

  virtual Hidden<AuditedServo> make_servo(const ServoDesign& design,
                                          const std::optional<Fit>& saved_fit) const = 0;
  // Writes what is not zero in a new state.
  virtual void start(const LoopDesign& design, const LoopLayout& layout, Span state) const = 0;
  virtual double set_point(const LoopLayout& layout, ConstSpan state, size_t joint) const = 0;
  virtual Fit fit_excitation(const LoopDesign& design, const LoopLayout& layout, ConstSpan state,
                             const Execution& execution) const = 0;
  virtual void keep_fit(const LoopDesign& design, const LoopLayout& layout, const Fit& fit,
                        Span state) const = 0;
};

Hidden<AuditedServo> make_external_servo(const ServoDesign& design);

const LoopScheme& paper_loop();
const LoopScheme& residual_loop();
inline const LoopScheme& loop_scheme(const LearningDesign& design) {
  return design.scheme == Scheme::kPaper ? paper_loop() : residual_loop();
}

}  // namespace surestep
