#include "core/inference/symmetric.h"

#include "core/base/fail.h"
#include "core/base/statistics.h"
#include "core/gp/blas.h"

namespace surestep {

Eigensystem eigensystem(const Matrix& matrix) {
  Eigensystem result{Vector(matrix.rows()), matrix};
  for (size_t a = 0; a < matrix.rows(); ++a) {
    for (size_t b = 0; b < matrix.rows(); ++b)
      result.vectors(a, b) = (matrix(a, b) + matrix(b, a)) / 2;
  }
  const int size = static_cast<int>(matrix.rows());
  const int work_size = 3 * size;
  Vector work(work_size);
  int info = all_finite(matrix.values()) ? 0 : -1;
  if (info == 0) {
    const BlasScope scope;
    dsyev_("V", "L", &size, result.vectors.values().data(), &size, result.values.data(),
           work.data(), &work_size, &info, 1, 1);
  }
  if (info != 0) fail("the posterior's curvature is not finite; check the data for extreme values");
  return result;
}

}  // namespace surestep
