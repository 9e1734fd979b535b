#pragma once

#include <cstddef>

namespace surestep {

// The OpenBLAS that the build found. It is loaded at its first use, by its path and into a scope of
// its own: its start-up takes much address space, and a host may hold another build under its name.
struct Blas {
  using Flag = const char*;
  using Size = const int*;
  using Length = std::size_t;  // of each flag, which Fortran passes unseen

  void (*dpotrf)(Flag, Size, double*, Size, int*, Length);
  void (*dlauum)(Flag, Size, double*, Size, int*, Length);
  void (*dtrmm)(Flag, Flag, Flag, Flag, Size, Size, const double*, const double*, Size, double*,
                Size, Length, Length, Length, Length);
  void (*dtrsv)(Flag, Flag, Flag, Size, const double*, Size, double*, Size, Length, Length, Length);
  void (*dsymm)(Flag, Flag, Size, Size, const double*, const double*, Size, const double*, Size,
                const double*, double*, Size, Length, Length);
  int (*get_threads)();
  void (*set_threads)(int);
};

// Null if the library is missing, or a limit on the address space leaves no room for its buffers.
const Blas* blas();

// Hold one around calls into it. They then stay on the calling thread, so that a result does not
// depend on the number of cores, and the host's own OpenMP settings are left as they were.
class BlasScope {
 public:
  BlasScope() : threads_before_(blas()->get_threads()) { blas()->set_threads(1); }
  BlasScope(const BlasScope&) = delete;
  BlasScope& operator=(const BlasScope&) = delete;
  ~BlasScope() { blas()->set_threads(threads_before_); }

 private:
  int threads_before_;
};

}  // namespace surestep
