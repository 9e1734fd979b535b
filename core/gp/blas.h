#pragma once

#include <cstddef>
#include <mutex>

// NOLINTBEGIN(readability-identifier-naming): LAPACK's names
extern "C" {
void dpotrf_(const char*, const int*, double*, const int*, int*, std::size_t);
void dlauum_(const char*, const int*, double*, const int*, int*, std::size_t);
void dtrmm_(const char*, const char*, const char*, const char*, const int*, const int*,
            const double*, const double*, const int*, double*, const int*, std::size_t, std::size_t,
            std::size_t, std::size_t);
void dtrsv_(const char*, const char*, const char*, const int*, const double*, const int*, double*,
            const int*, std::size_t, std::size_t, std::size_t);
void dsymm_(const char*, const char*, const int*, const int*, const double*, const double*,
            const int*, const double*, const int*, const double*, double*, const int*, std::size_t,
            std::size_t);
void dsyev_(const char*, const char*, const int*, double*, const int*, double*, double*, const int*,
            int*, std::size_t, std::size_t);
}
// NOLINTEND(readability-identifier-naming)

namespace surestep {

// Hold one around calls into OpenBLAS. They then stay on the calling thread, so that a result does
// not depend on the number of cores, and the host's own settings are left as they were.
class BlasScope {
 public:
  BlasScope();
  BlasScope(const BlasScope&) = delete;
  BlasScope& operator=(const BlasScope&) = delete;
  ~BlasScope();

 private:
  int threads_before_;
  std::unique_lock<std::mutex> turn_;
};

}  // namespace surestep
