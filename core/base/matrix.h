#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace surestep {

using std::size_t;
using Vector = std::vector<double>;
using Span = std::span<double>;
using ConstSpan = std::span<const double>;

// Row-major storage for interfaces, so that Eigen stays out of the public headers.
class Matrix {
 public:
  Matrix() = default;
  Matrix(size_t rows, size_t cols) : rows_(rows), cols_(cols), values_(rows * cols) {}

  size_t rows() const { return rows_; }
  size_t cols() const { return cols_; }
  double& operator()(size_t row, size_t col) { return values_[row * cols_ + col]; }
  double operator()(size_t row, size_t col) const { return values_[row * cols_ + col]; }
  Span row(size_t index) { return {values_.data() + index * cols_, cols_}; }
  ConstSpan row(size_t index) const { return {values_.data() + index * cols_, cols_}; }
  Span values() { return values_; }
  ConstSpan values() const { return values_; }

  Vector column(size_t index) const {
    Vector result(rows_);
    for (size_t i = 0; i < rows_; ++i) result[i] = (*this)(i, index);
    return result;
  }

  // The first row fixes the number of columns.
  void append(ConstSpan new_row) {
    cols_ = new_row.size();
    values_.insert(values_.end(), new_row.begin(), new_row.end());
    ++rows_;
  }

  bool operator==(const Matrix&) const = default;

 private:
  size_t rows_ = 0;
  size_t cols_ = 0;
  Vector values_;
};

}  // namespace surestep
