#include "scenarios/program/scenario/installation.h"

#include <algorithm>

#include "core/base/fail.h"

namespace surestep {
namespace {

Path program_folder() { return std::filesystem::read_symlink("/proc/self/exe").parent_path(); }

}  // namespace

Path plugin_library() {
  Path built = program_folder() / "mujoco_plugin/libsurestep.so";
  Path installed = program_folder().parent_path() / "lib/surestep/mujoco_plugin/libsurestep.so";
  if (std::filesystem::exists(built)) return built;
  if (!std::filesystem::exists(installed))
    fail("the plugin library is at neither {} nor {}; install Surestep again", built.string(),
         installed.string());
  return installed;
}

Path shared_folder() { return program_folder().parent_path() / "share/surestep"; }

Names shipped_scenarios() {
  Names names;
  std::error_code missing;
  for (const auto& entry :
       std::filesystem::directory_iterator(shared_folder() / "scenarios", missing)) {
    if (entry.path().extension() == ".toml") names.push_back(entry.path().stem());
  }
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace surestep
