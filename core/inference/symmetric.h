#pragma once

#include "core/base/matrix.h"

namespace surestep {

struct Eigensystem {
  Vector values;   // ascending
  Matrix vectors;  // one per row
};

// Of (matrix + matrixᵀ) / 2.
Eigensystem eigensystem(const Matrix& matrix);

}  // namespace surestep
