#pragma once

#include "core/learning/model/linear_posterior.h"

namespace surestep {

// The step from a posterior's mean to the likeliest terms that physics allows: each link has the
// inertia of some real body, and no payload, armature or friction is negative. Like the mean, it is
// in the prior's deviations.
Vector step_to_physical(const LinearPosterior& posterior, const ResidualFit& fit);

}  // namespace surestep
