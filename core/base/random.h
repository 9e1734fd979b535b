#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

namespace surestep {

inline constexpr double kTwoPi = 2 * std::numbers::pi;

// SplitMix64. The standard library's distributions differ between vendors, and a trial must replay
// anywhere. `fork` names an independent stream, so no draw depends on the order of work.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  template <typename Key>
  Random fork(Key key) const {
    return Random(scramble(scramble(state_ + kStep) ^ static_cast<std::uint64_t>(key)));
  }

  std::uint64_t bits() { return scramble(state_ += kStep); }
  // A seed that a double holds exactly.
  std::uint64_t seed() { return bits() >> 12; }
  // Strictly between 0 and 1.
  double uniform() { return (static_cast<double>(seed()) + 0.5) * 0x1p-52; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(kTwoPi * uniform());
  }

  std::vector<std::size_t> permutation(std::size_t count) {
    std::vector<std::size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    for (std::size_t i = count; i > 1; --i) std::swap(order[i - 1], order[bits() % i]);
    return order;
  }

 private:
  static constexpr std::uint64_t kStep = 0x9e3779b97f4a7c15;

  static std::uint64_t scramble(std::uint64_t value) {
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
    value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
    return value ^ (value >> 31);
  }

  std::uint64_t state_;
};

// FNV-1a: tells contents apart, and is no defence against forgery.
inline std::uint64_t content_hash(std::string_view bytes) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  return hash;
}

}  // namespace surestep
