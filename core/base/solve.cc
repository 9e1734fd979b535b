#include "core/base/solve.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/loops.h"

namespace surestep {

// Gaussian elimination with row exchanges.
void solve_in_place(ConstSpan matrix, Span vector, Span scratch) {
  const size_t n = vector.size();
  double* rows = scratch.data();
  std::copy_n(matrix.begin(), n * n, rows);
  for (size_t k = 0; k < n; ++k) {
    size_t pivot = k;
    for (size_t i = k + 1; i < n; ++i) {
      if (std::abs(rows[i * n + k]) > std::abs(rows[pivot * n + k])) pivot = i;
    }
    if (pivot != k) {
      std::swap_ranges(rows + k * n, rows + (k + 1) * n, rows + pivot * n);
      std::swap(vector[k], vector[pivot]);
    }
    for (size_t i = k + 1; i < n; ++i) {
      if (rows[i * n + k] == 0) continue;
      const double factor = rows[i * n + k] / rows[k * n + k];
      for (size_t j = k + 1; j < n; ++j) rows[i * n + j] -= factor * rows[k * n + j];
      vector[i] -= factor * vector[k];
    }
  }
  for (size_t k = n; k-- > 0;) {
    for (size_t j = k + 1; j < n; ++j) vector[k] -= rows[k * n + j] * vector[j];
    vector[k] /= rows[k * n + k];
  }
}

// Gauss and Jordan's elimination, whose pivots are all positive just for such a matrix.
bool invert_in_place(Span matrix, size_t size) {
  for (size_t k = 0; k < size; ++k) {
    const Span pivot_row = matrix.subspan(k * size, size);
    if (!(pivot_row[k] > 0)) return false;
    const double scale = 1 / std::exchange(pivot_row[k], 1.0);
    for (double& entry : pivot_row) entry *= scale;
    for (size_t i = 0; i < size; ++i) {
      if (i == k) continue;
      const double factor = std::exchange(matrix[i * size + k], 0.0);
      add_multiple(-factor, pivot_row, matrix.subspan(i * size, size));
    }
  }
  return true;
}

}  // namespace surestep
