#pragma once

#include "core/simulation/audit.h"

namespace surestep {

// What the audit keeps of one joint from one update to the next.
struct AuditedJoint {
  double velocity;               // the true one
  double expected;               // the model's acceleration at the true state
  double bound;                  // on the error in that; negative where there is none
  double error;                  // as it was read, where joints are sent set points
  double felt_miss, felt_bound;  // both, through the quicker of the tube's two lags
};

// Holds the residual servo against the truth, at an update. The bound is about the mean
// acceleration over a period, so it is the period before that is judged. No servo reads the result.
void audit_promise(const LoopDesign& design, const LoopLayout& layout, Span state,
                   ConstSpan damping_rates, bool continues);

// The bound is about the forces, and so about the motion that links and rotors have in common.
// After a period, a host whose gears twist says how much more of that velocity was gained than the
// links'.
void credit_rotors(const LoopLayout& layout, Span state, ConstSpan gains);

// The bound is about w of the ServoTube, which the servo's own loop makes into the error that its
// encoder reads. So w is taken back out of that error, and both are smoothed over the quick lag.
// What the encoder cannot see is audited by the promise, against the true position.
void audit_set_points(const LoopDesign& design, const LoopLayout& layout, Span state,
                      bool continues);
// By the controller, to what its servo's force can use.
bool is_any_set_point_cut(const LoopLayout& layout, Span state);

}  // namespace surestep
