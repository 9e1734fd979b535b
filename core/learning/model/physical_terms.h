#pragma once

#include "core/learning/model/linear_posterior.h"

namespace surestep {

// A body can exist just if this matrix, the mass's second moments in homogeneous coordinates, has
// no negative eigenvalue. Lengths count in `size`.
Matrix second_moments(const Body& body, double size);

// Whether a payload must be a real body by itself, or only together with the last link.
enum class PayloadBody { kInLink, kApart };

// The step from a posterior's mean to the likeliest terms that physics allows: each link has the
// inertia of some real body, and no payload, armature or friction is negative. Like the mean, it is
// in the prior's deviations.
Vector step_to_physical(const LinearPosterior& posterior, const ResidualFit& fit,
                        PayloadBody payload = PayloadBody::kInLink);

}  // namespace surestep
