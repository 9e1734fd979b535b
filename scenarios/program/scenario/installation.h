#pragma once

#include "core/base/text.h"
#include "core/io/files.h"

// Where the program's companions are. All are found relative to it, so an installation can be
// moved.
namespace surestep {

Path plugin_library();
// Holds models/ and scenarios/.
Path shared_folder();
Names shipped_scenarios();

}  // namespace surestep
