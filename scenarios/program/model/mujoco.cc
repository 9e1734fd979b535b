#include "scenarios/program/model/mujoco.h"

#include <dlfcn.h>

#include <array>
#include <mutex>

#include "core/base/fail.h"
#include "plugin/binding.h"
#include "scenarios/program/scenario/installation.h"
#include "scenarios/program/scenario/scenario_file.h"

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

std::string& foreign_warning() {
  thread_local std::string warning;
  return warning;
}

void prepare_mujoco() {
  static std::once_flag once;
  std::call_once(once, [] {
    mju_user_warning = [](const char* message) {
      last_warning() = message;
      if (!last_warning().starts_with(kPluginName)) foreign_warning() = message;
    };
    mju_user_error = [](const char* message) { fail("MuJoCo: {}", message); };
    mj_loadPluginLibrary(plugin_library().c_str());
    if (int slot = 0; mjp_getPlugin(kPluginName, &slot) == nullptr)
      fail("the plugin did not load: {}", last_warning());
    // MuJoCo's own plugins, which a user's model may need, lie beside its library in a wheel.
    Dl_info library{};
    dladdr(reinterpret_cast<void*>(&mj_version), &library);
    const Path bundled = Path(library.dli_fname).parent_path() / "plugin";
    if (std::filesystem::is_directory(bundled)) mj_loadAllPluginLibraries(bundled.c_str(), nullptr);
    const char* others = std::getenv("SURESTEP_PLUGINS");  // NOLINT(concurrency-mt-unsafe)
    for (const std::string& path : split(others != nullptr ? others : "", ":")) {
      if (!std::filesystem::exists(path))
        fail("SURESTEP_PLUGINS names {}, which is not there", path);
      std::filesystem::is_directory(path) ? mj_loadAllPluginLibraries(path.c_str(), nullptr)
                                          : mj_loadPluginLibrary(path.c_str());
    }
  });
}

SpecPointer parse_model(const Path& path, mjVFS* files) {
  prepare_mujoco();
  if (std::error_code unknown; !std::filesystem::is_regular_file(path, unknown))
    fail("there is no model file {}", path.string());
  Message message{};
  if (is_archive(path)) {
    last_warning().clear();
    SpecPointer spec(
        mj_parse(path.c_str(), "application/zip", files, message.data(), message.size()));
    if (!spec)
      fail("{} is not a model archive that MuJoCo can read: {}", path.string(),
           cause(message.data() + ("\n" + last_warning())));
    return spec;
  }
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

ModelPointer compile(mjSpec* spec, const std::string& name, const mjVFS* files) {
  last_warning().clear();
  ModelPointer model(mj_compile(spec, files));
  if (!model) fail("{}: {}", name, cause(mjs_getError(spec) + ("\n" + last_warning())));
  return model;
}

std::string xml_text(const mjSpec* spec, int digits) {
  // MuJoCo writes six digits unless told otherwise, and only a private function tells it.
  using Setter = void (*)(int);
  if (const auto set =
          reinterpret_cast<Setter>(dlsym(RTLD_DEFAULT, "_mjPRIVATE__set_xml_precision")))
    set(digits);
  Message error{};
  std::string xml(1 << 16, '\0');
  const auto save = [&] {
    return mj_saveXMLString(spec, xml.data(), static_cast<int>(xml.size()), error.data(),
                            error.size());
  };
  int result = save();
  if (result > 0) {  // the size that is needed
    xml.resize(result + 1);
    result = save();
  }
  if (result != 0) fail("MuJoCo cannot write this model: {}", error.data());
  xml.resize(xml.find('\0'));
  return xml;
}

void part_frames(mjModel* model, int body) {
  model->body_sameframe[body] = mjSAMEFRAME_NONE;
  for (int geom = 0; geom < model->ngeom; ++geom) {
    if (model->geom_bodyid[geom] == body) model->geom_sameframe[geom] = mjSAMEFRAME_NONE;
  }
  for (int site = 0; site < model->nsite; ++site) {
    if (model->site_bodyid[site] == body) model->site_sameframe[site] = mjSAMEFRAME_NONE;
  }
}

std::vector<mjsElement*> elements(const mjSpec* spec, mjtObj type) {
  std::vector<mjsElement*> found;
  for (mjsElement* next = mjs_firstElement(spec, type); next != nullptr;
       next = mjs_nextElement(spec, next))
    found.push_back(next);
  return found;
}

mjsElement* element_with_id(const mjSpec* spec, mjtObj type, int id) {
  for (mjsElement* element : elements(spec, type)) {
    if (mjs_getId(element) == id) return element;
  }
  fail("the model has lost its {} number {}", mju_type2Str(type), id);
}

std::string unused_name(const mjSpec* spec, mjtObj type, const std::string& wanted) {
  std::string name = wanted;
  for (int number = 2; mjs_findElement(spec, type, name.c_str()) != nullptr; ++number)
    name = fmt::format("{}_{}", wanted, number);
  return name;
}

std::string ensure_name(mjSpec* spec, const mjModel* model, mjtObj type, int id) {
  if (const char* name = mj_id2name(model, type, id)) return name;
  mjsElement* element = element_with_id(spec, type, id);
  if (*mjs_getString(mjs_getName(element)) == '\0')
    mjs_setName(element, unused_name(spec, type, element_name(model, type, id)).c_str());
  return mjs_getString(mjs_getName(element));
}

}  // namespace surestep
