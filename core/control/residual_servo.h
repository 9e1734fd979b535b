#pragma once

#include "core/control/pid_law.h"
#include "core/control/promise.h"
#include "core/control/residual_learner.h"

namespace surestep {

struct ToolTarget;
struct Payload;

// What is asked of each joint at the instant of a measurement. Without velocities the positions
// are a stream, or set points. Without accelerations those are taken from the velocities.
struct Asked {
  ConstSpan positions, velocities = {}, accelerations = {};
  const ToolTarget* tool = nullptr;  // in place of those of the joints that move the tool
  const Payload* payload = nullptr;  // without it, the last that was declared stands
};

class ServoParts;

// The residual scheme: a nominal model, a learned residual force, and a promise for each joint.
// With e = q − r and s = ė + λe, both predicted over the known delay,
//
//   a = r̈ − (λ·ė + C·s) / (1 + λT)        τ = τ0(q, v, a) + μ(q, v, a)
//
// Each joint's gain C comes from the bound on the error in a. Once per period the host calls
// update(), sends the command, and calls finish(). The object holds only configuration, scratch
// space and caches, so it serves any number of states in turn.
class ResidualServo {
 public:
  // What an update reads of the slow part of the state.
  struct Knowledge {
    ResidualView store;
    double kept, fit_stamp;
    ConstSpan change_mean, change_covariance;
    ConstSpan cycle = {};
  };

  // With `saved_fit`, which design.learning.fit names, it tracks from the first update.
  ResidualServo(ServoDesign design, const std::optional<Fit>& saved_fit);

  // `measured` is positions, then velocities. Returns inputs that are finite and inside their
  // ranges, whatever it is given. Without a usable measurement they hold the arm's weight.
  ConstSpan update(const ServoState& shared, const ResidualState& state, const Knowledge& knowledge,
                   ConstSpan measured, const Asked& asked);
  // Moves the clock on, and learns. Adds what the user should hear.
  void finish(const ServoState& shared, const ResidualState& state,
              const ResidualLearner::State& learner, Names& warnings);

  // Method tuned: the rival_values() of the updates to come. None leaves them as they are.
  void retune(ConstSpan values);

  // After a finish() that ended the fit's phase.
  const Fit& latest_fit() const;

  // Of the latest update.
  ConstSpan command() const;
  // M̂⁻¹ times each joint's damping, row-major: how the expected acceleration falls with velocity.
  ConstSpan damping_rates() const;

 private:
  Hidden<ServoParts> parts_;
};

}  // namespace surestep
