#include "plugin/host.h"

#include <dlfcn.h>
#include <link.h>

#include <string>
#include <string_view>

namespace surestep {
namespace {

// Python loads libmujoco outside the global scope, where only its file name finds it.
void* loaded_mujoco() {
  if (dlsym(RTLD_DEFAULT, "mj_version") != nullptr) return RTLD_DEFAULT;
  std::string found;
  dl_iterate_phdr(
      [](dl_phdr_info* library, size_t, void* result) {
        if (std::string_view(library->dlpi_name).find("/libmujoco.so") == std::string_view::npos)
          return 0;
        *static_cast<std::string*>(result) = library->dlpi_name;
        return 1;
      },
      &found);
  return found.empty() ? RTLD_DEFAULT : dlopen(found.c_str(), RTLD_LAZY | RTLD_NOLOAD);
}

Host look_up() {
  void* const library = loaded_mujoco();
  Host result;
#define SURESTEP_LOOK_UP(name) \
  result.name = reinterpret_cast<decltype(result.name)>(dlsym(library, #name));
  SURESTEP_HOST_FUNCTIONS(SURESTEP_LOOK_UP)
#undef SURESTEP_LOOK_UP
  return result;
}

}  // namespace

const Host& host() {
  static const Host functions = look_up();
  return functions;
}

}  // namespace surestep
