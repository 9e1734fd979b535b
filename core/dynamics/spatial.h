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
  [[gnu::always_inline]] Vec3 cross(const Vec3& other) const {
    return {y * other.z - z * other.y, z * other.x - x * other.z, x * other.y - y * other.x};
  }
  double norm() const { return std::sqrt(dot(*this)); }
};

// By its columns.
struct Rotation {
  Vec3 x{1, 0, 0}, y{0, 1, 0}, z{0, 0, 1};

  static Rotation about(const Vec3& unit_axis, double angle) {
    const double sine = std::sin(angle), cosine = std::cos(angle);
    const Vec3 across = unit_axis * sine, along = unit_axis * (1 - cosine);
    return {along * unit_axis.x + Vec3{cosine, across.z, -across.y},
            along * unit_axis.y + Vec3{-across.z, cosine, across.x},
            along * unit_axis.z + Vec3{across.y, -across.x, cosine}};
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
    const Vec3 x{turn.x.x, turn.y.x, turn.z.x}, y{turn.x.y, turn.y.y, turn.z.y},
        z{turn.x.z, turn.y.z, turn.z.z};
    const Vec3 of_x = inertia_times(x), of_y = inertia_times(y);
    // The parallel-axis terms.
    const Vec3 both = whole + own;
    const double xx = place.x * both.x, yy = place.y * both.y, zz = place.z * both.z;
    return {{mass(), whole.x, whole.y, whole.z, x.dot(of_x) + yy + zz, y.dot(of_y) + xx + zz,
             z.dot(inertia_times(z)) + xx + yy, y.dot(of_x) - whole.x * place.y - place.x * own.y,
             z.dot(of_x) - whole.x * place.z - place.x * own.z,
             z.dot(of_y) - whole.y * place.z - place.y * own.z}};
  }
};

}  // namespace surestep
