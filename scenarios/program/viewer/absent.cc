#include "core/base/fail.h"
#include "scenarios/program/viewer/viewer.h"

namespace surestep {

void view_command(const ViewStart&, const ViewOptions&) {
  fail(
      "this build has no viewer; install GLFW and libpng (Debian: libglfw3-dev libpng-dev) and "
      "build again");
}

}  // namespace surestep
