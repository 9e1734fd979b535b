#pragma once

#include <array>

#include "core/base/views.h"

namespace surestep {

// What an update says of the world's force on one joint.
struct JointForce {
  double unexplained;  // by the fit, with all of the sensors' noise
  double opposed;      // by the feedback, which is the same once the arm has settled
  // Bounds on what the arm's own forces add to those. Friction's is often reached.
  double model, friction;
  double unanswered;  // what has built up since the encoder last moved, and so may be its fault
};

// Smooths one joint's unexplained force, and keeps account of what that smoothing leaves of noise
// and takes of a change.
struct ForceObserver {
  // The noise is measured only while the joint `is_free`, or a blow would hide itself.
  void take(double unexplained, double elapsed, bool is_free);

  double force() const { return stages[1]; }
  double noise() const;  // a bound
  double lag_error() const;

  std::array<double, 3> stages;
  double noise_variance, noise_age;
};

}  // namespace surestep
