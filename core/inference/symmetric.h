#pragma once

#include "core/base/matrix.h"

namespace surestep {

struct Eigensystem {
  Vector values;   // ascending
  Matrix vectors;  // one per row
};

// Of (matrix + matrixᵀ) / 2.
Eigensystem eigensystem(const Matrix& matrix);

// Through the normal equations, so for few columns that are far from dependent.
Vector least_squares(const Matrix& columns, ConstSpan targets);

}  // namespace surestep
