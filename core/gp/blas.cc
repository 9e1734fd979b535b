#include "core/gp/blas.h"

extern "C" {
int omp_get_max_threads();
void omp_set_num_threads(int);
int openblas_get_parallel();
}

namespace surestep {

BlasScope::BlasScope() : threads_before_(omp_get_max_threads()) {
  omp_set_num_threads(1);
  // A host may have loaded the serial build under the same name. Debian's has no locks, and can
  // hand one work buffer to two threads.
  static std::mutex serial_build;
  if (openblas_get_parallel() == 0) turn_ = std::unique_lock(serial_build);
}

BlasScope::~BlasScope() { omp_set_num_threads(threads_before_); }

}  // namespace surestep
