#include <dlfcn.h>

#include <array>

#include "core/base/fail.h"
#include "core/io/fit_file.h"
#include "scenarios/engine/robot.h"

namespace surestep {
namespace {

// MuJoCo writes six digits unless told otherwise, and only a private function tells it.
// Fifteen give back what the user typed, and the rest to round-off.
void write_all_digits() {
  using Setter = void (*)(int);
  if (const auto set =
          reinterpret_cast<Setter>(dlsym(RTLD_DEFAULT, "_mjPRIVATE__set_xml_precision")))
    set(15);
}

void move_asset_folders(mjSpec* spec, const Path& from, const Path& to) {
  for (mjString* folder : {spec->compiler.meshdir, spec->compiler.texturedir}) {
    const Path assets = from / mjs_getString(folder);
    // Inside one project a relative path survives a move; across the file system an absolute one
    // does.
    const std::string relative = std::filesystem::proximate(assets, to);
    mjs_setString(folder, relative.starts_with("../../../") ? assets.c_str() : relative.c_str());
  }
  mjs_setString(spec->modelfiledir, (to / "").c_str());
}

std::string xml_text(const mjSpec* spec) {
  std::array<char, 1000> error{};
  std::string xml(1 << 16, '\0');
  // A buffer that is too small returns the size needed.
  int result =
      mj_saveXMLString(spec, xml.data(), static_cast<int>(xml.size()), error.data(), error.size());
  if (result > 0) {
    xml.resize(result + 1);
    result = mj_saveXMLString(spec, xml.data(), static_cast<int>(xml.size()), error.data(),
                              error.size());
  }
  if (result != 0) fail("MuJoCo cannot write this model: {}", error.data());
  xml.resize(xml.find('\0'));
  return xml;
}

void add_set_point_keyframe(const Robot& robot, mjSpec* spec) {
  const DataPointer data(mj_makeData(robot.model.get()));
  robot.reset(robot.model.get(), data.get());
  mjsKey* key =
      robot.model->nkey > 0 ? mjs_asKey(mjs_firstElement(spec, mjOBJ_KEY)) : mjs_addKey(spec);
  if (robot.model->nkey == 0) mjs_setName(key->element, "start");
  mjs_setDouble(key->ctrl, data->ctrl, static_cast<int>(robot.model->nu));
}

}  // namespace

void write_attached_model(const Scenario& scenario, Method method, const std::optional<Fit>& fit,
                          const Path& path) {
  std::error_code error;
  if (std::filesystem::equivalent(path, scenario.model, error))
    fail("{} is the model itself; write to another file", path.string());
  const Robot robot(scenario, method);
  const std::string fit_name = "surestep fit of " + robot.design().plant.joints.front().name;
  const Attachment attachment =
      attach_scenario(fit ? scenario.with({{"controller.fit", fit_name}}) : scenario, method);
  mjSpec* spec = attachment.spec();
  if (fit) {
    mjsElement* earlier = mjs_findElement(spec, mjOBJ_TEXT, fit_name.c_str());
    mjsText* text = earlier != nullptr ? mjs_asText(earlier) : mjs_addText(spec);
    if (earlier == nullptr) mjs_setName(text->element, fit_name.c_str());
    mjs_setString(text->data, join(split(fit_text(*fit), "\n"), "").c_str());
  }
  if (!scenario.set_point.empty()) add_set_point_keyframe(robot, spec);

  const Path folder = std::filesystem::absolute(path).parent_path();
  std::filesystem::create_directories(folder, error);
  move_asset_folders(spec, Path(scenario.model).parent_path(), folder);
  compile(spec, scenario.model);
  write_all_digits();
  const std::string xml = xml_text(spec);

  const SpecPointer written = parse_model_text(xml);
  mjs_setString(written->modelfiledir, (folder / "").c_str());
  compile(written.get(), "the model would not load from " + folder.string());
  write_file(path, xml);
}

}  // namespace surestep
