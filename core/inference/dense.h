#pragma once

#include "core/base/matrix.h"

namespace surestep {

// Eigen's dense algebra on our own matrices.

Matrix transposed(const Matrix& matrix);
Matrix product(const Matrix& left, const Matrix& right);
Vector product(const Matrix& matrix, ConstSpan vector);
// L⁻¹, where L·Lᵀ is the matrix. Throws an InputError unless that is positive definite.
Matrix inverse_factor(const Matrix& matrix);

// Through the normal equations, so for few columns that are far from dependent.
Vector least_squares(const Matrix& columns, ConstSpan targets);

}  // namespace surestep
