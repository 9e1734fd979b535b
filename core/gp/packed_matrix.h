#pragma once

#include <algorithm>

#include "core/base/matrix.h"
#include "core/gp/pack.h"

namespace surestep {

// A matrix laid out for products with vectors under a deadline. Each pack of rows ends at its last
// column that is not zero, so a triangle costs half.
class PackedMatrix {
 public:
  explicit PackedMatrix(const Matrix& matrix) {
    for (size_t first = 0; first < matrix.rows(); first += kLanes) {
      const size_t start = values_.size();
      size_t width = 0;
      values_.resize(start + matrix.cols());
      for (size_t row = first; row < std::min(first + kLanes, matrix.rows()); ++row) {
        for (size_t col = 0; col < matrix.cols(); ++col) {
          values_[start + col][row - first] = matrix(row, col);
          if (matrix(row, col) != 0) width = std::max(width, col + 1);
        }
      }
      values_.resize(start + width);
      widths_.push_back(width);
    }
  }

  size_t packs() const { return widths_.size(); }

  // The entries of `vector` before `first` must be 0.
  void apply(const double* vector, Lanes* result, size_t first = 0) const {
    const Lanes* block = values_.data();
    for (const size_t width : widths_) {
      *result++ = combine(block, 1, vector, 1, first, width);
      block += width;
    }
  }

 private:
  Packs values_;
  std::vector<size_t> widths_;
};

inline double packed_dot(const Lanes* left, const Lanes* right, size_t packs) {
  Lanes sum{};
  for (size_t p = 0; p < packs; ++p) sum += left[p] * right[p];
  return lane_sum(sum);
}

}  // namespace surestep
