#include "core/gp/blas.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <filesystem>
#include <optional>
#include <thread>

namespace surestep {
namespace {

// OpenBLAS maps a buffer for each core as it loads, and one for each caller. Where a map fails, it
// tries again for ever.
bool has_room_for_buffers() {
  constexpr std::size_t kBuffer = std::size_t{129} << 20;
  rlimit space{}, data{};
  getrlimit(RLIMIT_AS, &space);
  getrlimit(RLIMIT_DATA, &data);
  if (space.rlim_cur == RLIM_INFINITY && data.rlim_cur == RLIM_INFINITY) return true;
  const std::size_t size = (4 * std::thread::hardware_concurrency() + 2) * kBuffer;
  void* room = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return room != MAP_FAILED && munmap(room, size) == 0;
}

// A wheel carries its own, beside this library or in a folder above it.
std::string library_path() {
  const std::filesystem::path name = SURESTEP_OPENBLAS;
  Dl_info own{};
  if (name.is_absolute() || dladdr(reinterpret_cast<void*>(&has_room_for_buffers), &own) == 0)
    return name;
  std::filesystem::path folder = std::filesystem::path(own.dli_fname).parent_path();
  if (std::error_code unknown; !std::filesystem::exists(folder / name, unknown))
    folder = folder.parent_path().parent_path();
  return folder / name;
}

std::optional<Blas> load() {
  // The sanitizers cannot follow a library that binds to its own symbols first.
  const bool sanitized = dlsym(RTLD_DEFAULT, "__sanitizer_set_report_path") != nullptr;
  void* library =
      has_room_for_buffers()
          ? dlopen(library_path().c_str(), RTLD_NOW | RTLD_LOCAL | (sanitized ? 0 : RTLD_DEEPBIND))
          : nullptr;
  if (library == nullptr) return std::nullopt;
  Blas found{};
  const auto find = [&]<typename Function>(Function*& function, const char* name) {
    function = reinterpret_cast<Function*>(dlsym(library, name));
    return function != nullptr;
  };
  // Only the OpenMP build has the last two. Debian's serial one can hand one buffer to two threads.
  const bool whole = find(found.dpotrf, "dpotrf_") && find(found.dlauum, "dlauum_") &&
                     find(found.dtrmm, "dtrmm_") && find(found.dtrsv, "dtrsv_") &&
                     find(found.dsymm, "dsymm_") &&
                     find(found.get_threads, "omp_get_max_threads") &&
                     find(found.set_threads, "omp_set_num_threads");
  return whole ? std::optional(found) : std::nullopt;
}

}  // namespace

const Blas* blas() {
  static const std::optional<Blas> library = load();
  return library ? &*library : nullptr;
}

}  // namespace surestep
