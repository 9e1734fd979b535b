#pragma once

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
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t k = 0; k < left.size(); ++k) sum += left[k] * right[k];
  return sum;
}

// Copies `values` into `last`, unless they are there already. Returns whether they were new.
inline bool remember(ConstSpan values, Span last) {
  if (std::memcmp(values.data(), last.data(), values.size_bytes()) == 0) return false;
  std::memcpy(last.data(), values.data(), values.size_bytes());
  return true;
}

}  // namespace surestep
