#include "scenarios/engine/mujoco.h"

#include <dlfcn.h>

#include <array>
#include <mutex>

#include "core/base/fail.h"
#include "plugin/binding.h"
#include "scenarios/scenario/installation.h"

namespace surestep {
namespace {

using Message = std::array<char, 2000>;

// The plugin's own message says it all; MuJoCo wraps it in lines about "plugin->init".
std::string cause(std::string_view message) {
  const std::string marker = std::string(kPluginName) + ": ";
  const size_t start = message.find(marker);
  if (start == std::string_view::npos) return join(split(message, "\n"), "; ");
  message.remove_prefix(start + marker.size());
  return std::string(message.substr(0, message.find('\n')));
}

}  // namespace

std::string& last_warning() {
  thread_local std::string warning;
  return warning;
}

void prepare_mujoco() {
  static std::once_flag once;
  std::call_once(once, [] {
    mju_user_warning = [](const char* message) { last_warning() = message; };
    mju_user_error = [](const char* message) { fail("MuJoCo: {}", message); };
    mj_loadPluginLibrary(plugin_library().c_str());
    if (int slot = 0; mjp_getPlugin(kPluginName, &slot) == nullptr)
      fail("the plugin did not load: {}", last_warning());
    // MuJoCo's own plugins, which a user's model may need, lie beside its library in a wheel.
    Dl_info library{};
    dladdr(reinterpret_cast<void*>(&mj_version), &library);
    const Path bundled = Path(library.dli_fname).parent_path() / "plugin";
    if (std::filesystem::is_directory(bundled)) mj_loadAllPluginLibraries(bundled.c_str(), nullptr);
  });
}

SpecPointer parse_model(const Path& path) {
  prepare_mujoco();
  if (std::error_code unknown; !std::filesystem::is_regular_file(path, unknown))
    fail("there is no model file {}", path.string());
  Message message{};
  SpecPointer spec(mj_parseXML(path.c_str(), nullptr, message.data(), message.size()));
  if (!spec && read_bytes(path).find('\0') != std::string::npos)
    fail("{} is not UTF-8 text, which is all that MuJoCo reads; save it as UTF-8", path.string());
  if (!spec) fail("{}: {}", path.string(), cause(message.data()));
  return spec;
}

SpecPointer parse_model_text(const std::string& xml) {
  prepare_mujoco();
  Message message{};
  SpecPointer spec(mj_parseXMLString(xml.c_str(), nullptr, message.data(), message.size()));
  if (!spec) fail("{}", cause(message.data()));
  return spec;
}

ModelPointer compile(mjSpec* spec, const std::string& name) {
  last_warning().clear();
  ModelPointer model(mj_compile(spec, nullptr));
  if (!model) fail("{}: {}", name, cause(mjs_getError(spec) + ("\n" + last_warning())));
  return model;
}

}  // namespace surestep
