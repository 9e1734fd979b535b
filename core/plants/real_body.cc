#include "core/plants/real_body.h"

#include <algorithm>

#include "core/inference/symmetric.h"
#include "core/learning/model/physical_terms.h"

namespace surestep {
namespace {

// The mass's second moments about its centre, along its principal axes.
Eigensystem spread_about_centre(const Body& body) {
  const Matrix whole = second_moments(about_centre(body), 1);
  Matrix central(3, 3);
  for (size_t k = 0; k < 9; ++k) central(k / 3, k % 3) = whole(k / 3, k % 3);
  return eigensystem(central);
}

}  // namespace

Body about_centre(const Body& body) {
  return body.seen_from({}, body.moment() * (-1 / body.mass()));
}

Body with_multiple(Body body, double factor, const Body& other) {
  for (size_t k = 0; k < kBodyParameters; ++k) body.values[k] += factor * other.values[k];
  return body;
}

Inertial inertial_of(const Body& body) {
  constexpr double kThinnest = 1e-6, kSmallest = 1e-5;  // of its largest moment; metres
  const Eigensystem system = spread_about_centre(body);
  Vector second = system.values;
  for (double& value : second)
    value = std::max({value, kThinnest * system.values[2], body.mass() * square(kSmallest)});
  const auto axis = [&](size_t k) {
    return Vec3{system.vectors(k, 0), system.vectors(k, 1), system.vectors(k, 2)};
  };
  return {body.mass(),
          body.moment() * (1 / body.mass()),
          {second[1] + second[2], second[0] + second[2], second[0] + second[1]},
          {axis(0), axis(1), axis(0).cross(axis(1))}};
}

bool is_possible(const Body& body, const Body& whole) {
  constexpr double kLightest = 0.01, kRoundOff = 1e-3;  // of the whole's mass, and of its moments
  if (!(whole.mass() > 0)) return body.mass() >= 0;
  if (!(body.mass() > kLightest * whole.mass())) return false;
  const Vector allowed = spread_about_centre(whole).values;
  return spread_about_centre(body).values[0] >= std::min(allowed[0], 0.0) - kRoundOff * allowed[2];
}

Body possible_body(const Body& body, const Body& start) {
  if (is_possible(body, start)) return body;
  const Body change = with_multiple(body, -1, start);
  double share = 0;
  for (int halving = 1; halving <= 20; ++halving) {
    const double next = share + std::ldexp(1.0, -halving);
    if (is_possible(with_multiple(start, next, change), start)) share = next;
  }
  return with_multiple(start, share, change);
}

}  // namespace surestep
