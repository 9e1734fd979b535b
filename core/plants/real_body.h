#pragma once

#include "core/dynamics/spatial.h"

namespace surestep {

// A body by its principal axes.
struct Inertial {
  double mass = 0;
  Vec3 centre;
  Vec3 moments;   // about the centre
  Rotation axes;  // right-handed

  Body body() const {
    return Body{{mass, 0, 0, 0, moments.x, moments.y, moments.z}}.seen_from(axes, centre);
  }
};

// Of a body with a mass above 0. Where its moments break the triangle inequality, or come within
// round-off of that, they are raised until they do not.
Inertial inertial_of(const Body& body);

// Whether some spread of mass has these values, or comes as near to them as to those of `whole`.
bool is_possible(const Body& body, const Body& whole);

// The body if it is possible, or else the last possible one on the way to it from `start`.
Body possible_body(const Body& body, const Body& start);

// Seen from its centre of mass.
Body about_centre(const Body& body);

// `body` and `factor` times `other`.
Body with_multiple(Body body, double factor, const Body& other);

}  // namespace surestep
