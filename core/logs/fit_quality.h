#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

// One joint's labels against a fit that has not seen them.
struct JointQuality {
  // Per sample.
  Vector measured, nominal, predicted, half_width;
  std::vector<bool> moving;
  Vector sent = {};  // the set points, where the labels are positions

  // Root mean squares of the error, over all samples or those in motion. NaN without any.
  double nominal_error(bool moving_only = false) const { return error_of(nominal, moving_only); }
  double fit_error(bool moving_only = false) const { return error_of(predicted, moving_only); }
  // Of an arm that is sent its targets as they are.
  double own_error() const { return error_of(sent, false); }
  // What 98% of the distances from these values stay under.
  double large_error(const Vector& values) const;
  double share_outside() const;
  // By more than chance, and than a thousandth of the force.
  bool is_worse_than_nominal() const;
  // The nominal model explains almost none of the force in motion, and the fit leaves over a third.
  bool has_learned_little() const;

 private:
  double error_of(const Vector& forces, bool moving_only) const;
};

// The geometric mean over the joints.
double typical_error(const std::vector<JointQuality>& joints);

// The band is the robust bound with the label's noise, and near rest the joint's static friction.
std::vector<JointQuality> assess_fit(const Fit& fit, const ResidualFit& samples);

}  // namespace surestep
