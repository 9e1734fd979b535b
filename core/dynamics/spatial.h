#pragma once

#include <array>
#include <cmath>
#include <cstddef>

namespace surestep {

struct Vec3 {
  double x = 0, y = 0, z = 0;

  Vec3 operator+(const Vec3& other) const { return {x + other.x, y + other.y, z + other.z}; }
  Vec3 operator-(const Vec3& other) const { return {x - other.x, y - other.y, z - other.z}; }
  Vec3 operator*(double factor) const { return {x * factor, y * factor, z * factor}; }
  double dot(const Vec3& other) const { return x * other.x + y * other.y + z * other.z; }
  Vec3 cross(const Vec3& other) const {
    return {y * other.z - z * other.y, z * other.x - x * other.z, x * other.y - y * other.x};
  }
  double norm() const { return std::sqrt(dot(*this)); }
};

// By its columns.
struct Rotation {
  Vec3 x{1, 0, 0}, y{0, 1, 0}, z{0, 0, 1};

  static Rotation about(const Vec3& unit_axis, double angle) {
    const double sine = std::sin(angle), cosine = std::cos(angle);
    const auto turned = [&](const Vec3& v) {
      return v * cosine + unit_axis.cross(v) * sine + unit_axis * (unit_axis.dot(v) * (1 - cosine));
    };
    return {turned({1, 0, 0}), turned({0, 1, 0}), turned({0, 0, 1})};
  }
  Vec3 operator*(const Vec3& v) const { return x * v.x + y * v.y + z * v.z; }
  Rotation operator*(const Rotation& other) const {
    return {*this * other.x, *this * other.y, *this * other.z};
  }
  Vec3 undo(const Vec3& v) const { return {x.dot(v), y.dot(v), z.dot(v)}; }
};

// The ten parameters in which a body's dynamics are linear: its mass, its first moment, and its
// inertia xx, yy, zz, xy, xz, yz, all about a frame's origin.
inline constexpr std::size_t kBodyParameters = 10;
struct Body {
  std::array<double, kBodyParameters> values{};

  static Body of(double mass, const Vec3& moment, const Vec3& x, const Vec3& y, const Vec3& z) {
    return {{mass, moment.x, moment.y, moment.z, x.x, y.y, z.z, y.x, z.x, z.y}};
  }
  double mass() const { return values[0]; }
  Vec3 moment() const { return {values[1], values[2], values[3]}; }
  Vec3 inertia_times(const Vec3& w) const {
    return {values[4] * w.x + values[7] * w.y + values[8] * w.z,
            values[7] * w.x + values[5] * w.y + values[9] * w.z,
            values[8] * w.x + values[9] * w.y + values[6] * w.z};
  }
  void add(const Body& other) {
    for (std::size_t k = 0; k < kBodyParameters; ++k) values[k] += other.values[k];
  }
  // In a frame in which this one's origin lies at `place`, turned by `turn`.
  Body seen_from(const Rotation& turn, const Vec3& place) const {
    const Vec3 own = turn * moment(), whole = own + place * mass();
    const auto column = [&](const Vec3& w) {
      return turn * inertia_times(turn.undo(w)) - place.cross(whole.cross(w)) -
             own.cross(place.cross(w));
    };
    return of(mass(), whole, column({1, 0, 0}), column({0, 1, 0}), column({0, 0, 1}));
  }
};

}  // namespace surestep
