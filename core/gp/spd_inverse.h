#pragma once

#include "core/gp/pack.h"

namespace surestep {

// Inverts a symmetric positive-definite matrix in place, through its Cholesky factor. Small
// matrices use the loops here, since a LAPACK call then costs more than its arithmetic; large ones
// use LAPACK where it can be had.
class SpdInverse {
 public:
  explicit SpdInverse(std::size_t size);

  // The caller fills, and afterwards reads, the lower triangle.
  Lanes* column(std::size_t index) { return &matrix_[index * packs_]; }
  double& at(std::size_t row, std::size_t col) { return scalars(column(col))[row]; }

  // Replaces the matrix by its inverse and `vector` by inverse · vector. False if not positive
  // definite.
  bool invert(Lanes* vector);
  double log_determinant() const { return log_determinant_; }
  // After invert: result = inverse · vectors, for `count` vectors stored like columns.
  void apply(const Lanes* vectors, std::size_t count, Lanes* result);

 private:
  bool factor_small();
  void invert_small(Lanes* vector);
  void apply_small(const Lanes* vectors, std::size_t count, Lanes* result);
  bool invert_large(Lanes* vector);

  std::size_t size_;
  std::size_t packs_;
  Packs matrix_;
  Packs upper_;  // the factor's inverse, transposed; empty for large matrices
  std::vector<double> scratch_;
  double log_determinant_ = 0;
};

}  // namespace surestep
