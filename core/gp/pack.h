#pragma once

#if defined(__AVX__)
#include <immintrin.h>
#endif

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

// The widest vector of doubles that the build's target has, through GCC's and Clang's vector types.
namespace surestep {

#if defined(__AVX512F__)
inline constexpr std::size_t kLanes = 8;
#elif defined(__AVX__)
inline constexpr std::size_t kLanes = 4;
#else
inline constexpr std::size_t kLanes = 2;
#endif

using Lanes = double __attribute__((vector_size(kLanes * sizeof(double))));
using IntegerLanes = std::uint64_t __attribute__((vector_size(kLanes * sizeof(double))));
using Packs = std::vector<Lanes>;

inline std::size_t packs_for(std::size_t count) { return (count + kLanes - 1) / kLanes; }
inline double* scalars(Lanes* packs) { return reinterpret_cast<double*>(packs); }
inline const double* scalars(const Lanes* packs) { return reinterpret_cast<const double*>(packs); }
inline Lanes broadcast(double value) { return value - Lanes{}; }

// The index of each lane of pack number `pack`.
inline Lanes lane_indices(std::size_t pack) {
  Lanes indices{};
  for (std::size_t i = 0; i < kLanes; ++i) indices[i] = static_cast<double>(i);
  return indices + static_cast<double>(pack * kLanes);
}

inline double lane_sum(Lanes pack) {
#if defined(__AVX512F__)
  return ((pack[0] + pack[4]) + (pack[2] + pack[6])) + ((pack[1] + pack[5]) + (pack[3] + pack[7]));
#else
  double sum = 0;
  for (std::size_t i = 0; i < kLanes; ++i) sum += pack[i];
  return sum;
#endif
}

inline bool any_below(Lanes pack, double limit) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(pack, broadcast(limit), _CMP_LT_OQ) != 0;
#elif defined(__AVX__)
  return _mm256_movemask_pd(_mm256_cmp_pd(pack, broadcast(limit), _CMP_LT_OQ)) != 0;
#else
  return pack[0] < limit || pack[1] < limit;
#endif
}

inline Lanes lane_sqrt(Lanes pack) {
  for (std::size_t i = 0; i < kLanes; ++i) pack[i] = std::sqrt(pack[i]);
  return pack;
}

// Beyond this, exp(-x) < 1e-34 is returned as exactly zero, which keeps denormals out of the
// algebra.
inline constexpr double kDecayLimit = 80;

// exp(-x) for x >= 0, within a few units in the last place.
[[gnu::always_inline]] inline Lanes decay(Lanes x) {
  if (!any_below(x, kDecayLimit)) return Lanes{};
  const auto near = x < kDecayLimit;
  x = near ? x : broadcast(kDecayLimit);
  constexpr double kRounder = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  const Lanes shifted = kRounder - x * 1.4426950408889634;
  const Lanes power = shifted - kRounder;
  const Lanes r = (-x - power * 0x1.62e42feep-1) - power * 0x1.a39ef35793c76p-33;
  // Taylor's series to r^12, grouped so that few steps wait on each other.
  const Lanes r2 = r * r;
  const Lanes r4 = r2 * r2;
  const Lanes low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
  const Lanes middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
  const Lanes high = (1.0 / 40320 + r * (1.0 / 362880)) +
                     r2 * (1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600));
  const Lanes series = low + r4 * (middle + r4 * high);
  const auto scaled = reinterpret_cast<Lanes>(reinterpret_cast<IntegerLanes>(series) +
                                              (reinterpret_cast<IntegerLanes>(shifted) << 52));
  return near ? scaled : Lanes{};
}

// The sum of packs[k * pack_step] * factors[k * factor_step] for k in [first, last).
[[gnu::always_inline]] inline Lanes combine(const Lanes* packs, std::size_t pack_step,
                                            const double* factors, std::size_t factor_step,
                                            std::size_t first, std::size_t last) {
  // Four sums, because each multiply-add takes four cycles to finish.
  Lanes a{}, b{}, c{}, d{};
  std::size_t k = first;
  for (; k + 4 <= last; k += 4) {
    a += packs[k * pack_step] * factors[k * factor_step];
    b += packs[(k + 1) * pack_step] * factors[(k + 1) * factor_step];
    c += packs[(k + 2) * pack_step] * factors[(k + 2) * factor_step];
    d += packs[(k + 3) * pack_step] * factors[(k + 3) * factor_step];
  }
  for (; k < last; ++k) a += packs[k * pack_step] * factors[k * factor_step];
  return (a + b) + (c + d);
}

}  // namespace surestep
