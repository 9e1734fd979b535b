#pragma once

#include "core/base/matrix.h"

namespace surestep {

// Replaces `vector` by matrix⁻¹ · vector, for a small row-major matrix, without allocation.
// `scratch` is as large as the matrix.
void solve_in_place(ConstSpan matrix, Span vector, Span scratch);

// Replaces a small symmetric matrix by its inverse, without allocation. False, with the matrix
// spoiled, unless it is positive definite.
bool invert_in_place(Span matrix, size_t size);

// result = matrix · vector, for a row-major matrix.
inline void multiply(ConstSpan matrix, ConstSpan vector, Span result) {
  for (size_t i = 0; i < result.size(); ++i) {
    double sum = 0;
    for (size_t k = 0; k < vector.size(); ++k) sum += matrix[i * vector.size() + k] * vector[k];
    result[i] = sum;
  }
}

}  // namespace surestep
