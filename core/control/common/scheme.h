#pragma once

#include "core/control/design.h"

namespace surestep {

// What differs between the two schemes before a loop runs. simulation/loop_scheme.h has the rest.
class SchemeRules {
 public:
  struct Traits {
    // It believes a nominal model and measurements alone, and bounds each joint's position.
    // Otherwise it is handed the simulator's inertia, and bounds one weighted error.
    bool has_nominal_model;
    double excitation_size;  // the usual amplitude, in typical moves
  };

  explicit SchemeRules(Traits own) : traits(own) {}
  virtual ~SchemeRules() = default;

  // These fill in what the user left open, in this order, and throw on what the scheme cannot do.
  virtual void resolve_task(ServoDesign& design) const = 0;
  virtual void resolve_gains(const TuningOptions& given, ServoDesign& design) const = 0;
  virtual void resolve_samples(const LearningOptions& given, ServoDesign& design,
                               Learning& learning) const = 0;
  virtual void add_warnings(ServoDesign& design) const = 0;
  // Leaves in `options` the keys that give this design again, and none of the other scheme's.
  virtual void keep_own_keys(const ServoDesign& design, ServoOptions& options) const = 0;

  const Traits traits;
};

const SchemeRules& paper_rules();
const SchemeRules& residual_rules();
inline const SchemeRules& rules_of(Scheme scheme) {
  return scheme == Scheme::kPaper ? paper_rules() : residual_rules();
}
inline bool has_nominal_model(const LearningDesign& design) {
  return rules_of(design.scheme).traits.has_nominal_model;
}
inline bool makes_promises(const LearningDesign& design) {
  return has_nominal_model(design) && learns(design.method);
}

// Whether a key or the method leaves no choice of scheme.
inline bool needs_residual_scheme(const ServoOptions& options) {
  return options.scheme == Scheme::kResidual || options.method == Method::kComputedTorque ||
         options.method == Method::kStock || options.task.command == Commanded::kPosition;
}

// Adds a warning for each key that the chosen scheme passes over.
Scheme choose_scheme(const ServoOptions& options, const Plant& plant, Names& warnings);

}  // namespace surestep
