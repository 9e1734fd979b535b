#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "core/base/matrix.h"

namespace surestep {

// Short loops of an update, which the compiler would not turn into vector instructions unasked.

inline void add_multiple(double factor, ConstSpan values, Span sums) {
#pragma omp simd
  for (size_t k = 0; k < sums.size(); ++k) sums[k] += factor * values[k];
}

// Over the length of `left`, and summed in any order.
inline double quick_dot(ConstSpan left, ConstSpan right) {
  // An OpenMP reduction goes through memory, which costs more than these few products.
  double a = 0, b = 0, c = 0, d = 0;
  size_t k = 0;
  for (; k + 4 <= left.size(); k += 4) {
    a += left[k] * right[k];
    b += left[k + 1] * right[k + 1];
    c += left[k + 2] * right[k + 2];
    d += left[k + 3] * right[k + 3];
  }
  for (; k < left.size(); ++k) a += left[k] * right[k];
  return (a + b) + (c + d);
}

// For some kilobytes. There memmove takes to `rep movsb`, which is slow on AMD's processors.
inline void copy_block(const double* from, size_t count, double* to) {
  constexpr size_t kChunk = 16, kLine = 64;
  // A store that straddles two cache lines costs several.
  size_t k = std::min(count, -reinterpret_cast<std::uintptr_t>(to) % kLine / sizeof(double));
  for (size_t i = 0; i < k; ++i) to[i] = from[i];
  for (; k + kChunk <= count; k += kChunk) {
    using Four = double __attribute__((vector_size(32)));
#pragma GCC unroll 4
    for (size_t i = 0; i < kChunk; i += 4) {
      Four four;
      std::memcpy(&four, from + k + i, sizeof four);
      std::memcpy(to + k + i, &four, sizeof four);
    }
  }
  std::memcpy(to + k, from + k, (count - k) * sizeof(double));
}

// Copies `values` into `last`, unless they are there already. Returns whether they were new.
inline bool remember(ConstSpan values, Span last) {
  if (std::memcmp(values.data(), last.data(), values.size_bytes()) == 0) return false;
  std::memcpy(last.data(), values.data(), values.size_bytes());
  return true;
}

}  // namespace surestep
