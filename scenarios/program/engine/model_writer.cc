#include "core/base/fail.h"
#include "core/io/fit_file.h"
#include "scenarios/program/engine/robot.h"
#include "scenarios/program/model/assets.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

// Fifteen give back what the user typed, and the rest to round-off.
constexpr int kDigits = 15;

// Inside one project a relative path survives a move; across the file system an absolute one does.
void make_assets_relative(std::string& xml, const Names& assets, const Path& folder) {
  for (const std::string& asset : assets) {
    const std::string relative = std::filesystem::proximate(asset, folder);
    const std::string old = fmt::format("file=\"{}\"", escape_markup(asset));
    const size_t place = xml.find(old);
    if (place != std::string::npos && !relative.starts_with("../../../"))
      xml.replace(place, old.size(), fmt::format("file=\"{}\"", escape_markup(relative)));
  }
}

// PyMJCF drops an element's own text.
void make_texts_attributes(std::string& xml) {
  constexpr std::string_view kOpen = "><![CDATA[", kClose = "]]></text>";
  for (size_t start = xml.find(kOpen); start != std::string::npos;
       start = xml.find(kOpen, start + 1)) {
    const size_t first = start + kOpen.size(), end = xml.find(kClose, first);
    if (end == std::string::npos) return;
    xml.replace(start, end + kClose.size() - start,
                fmt::format(" data=\"{}\"/>", escape_markup(xml.substr(first, end - first))));
  }
}

// The first keyframe starts the task that was studied.
void write_start(const PlannedModel& planned, const mjModel* model) {
  const Binding binding(model, planned.attachment.instance_in(model));
  const DataPointer data(mj_makeData(model));
  reset_to_start(model, data.get());
  bool differs = false;
  for (size_t j = 0; j < binding.drives.size(); ++j) {
    double& position = data->qpos[binding.drives[j].qpos];
    double& command = data->ctrl[binding.drives[j].ctrl];
    differs |= position != planned.plan.pose[j] || command != planned.plan.set_point[j];
    position = planned.plan.pose[j];
    command = planned.plan.set_point[j];
  }
  if (!differs) return;
  mjSpec* spec = planned.attachment.spec();
  mjsKey* key = model->nkey > 0 ? mjs_asKey(mjs_firstElement(spec, mjOBJ_KEY)) : mjs_addKey(spec);
  if (model->nkey == 0) mjs_setName(key->element, "start");
  mjs_setDouble(key->qpos, data->qpos, static_cast<int>(model->nq));
  mjs_setDouble(key->ctrl, data->ctrl, static_cast<int>(model->nu));
}

}  // namespace

void write_attached_model(const Scenario& scenario, const Contender& method,
                          const std::optional<Fit>& fit, const Path& path) {
  std::error_code error;
  if (std::filesystem::equivalent(path, scenario.model, error))
    fail("{} is the model itself; write to another file", path.string());
  if (is_archive(path) || lower_case(path.extension().string()) == ".urdf")
    fail("{} is not valid: the attached model is MJCF, so name it .xml", path.string());
  PlannedModel planned(scenario, method);
  const ModelFile& file = planned.attachment.file();
  if (fit) planned.attachment.embed("fit", fit_text(*fit));
  const ModelPointer model = file.compile();
  write_start(planned, model.get());
  const LoopDesign design =
      Binding(model.get(), planned.attachment.instance_in(model.get())).design;
  if (has_nominal_model(design)) planned.attachment.add_promise_sensor(model.get());
  if (design.sends_set_points()) planned.attachment.add_set_point_sensor(model.get());
  if (design.task.tool_chain) planned.attachment.add_tool_sensor(model.get());
  if (design.task.cycle_time) planned.attachment.add_cycle_sensor(model.get());

  const Path folder = std::filesystem::absolute(path).parent_path();
  std::filesystem::create_directories(folder, error);
  if (file.archive() != nullptr)
    extract_assets(file.spec(), file.archive(), folder / (path.stem().string() + "_assets"));
  const Names assets = make_assets_absolute(file.spec());
  file.compile();
  std::string xml = xml_text(file.spec(), kDigits);
  make_assets_relative(xml, assets, folder);
  make_texts_attributes(xml);

  const SpecPointer written = parse_model_text(xml);
  mjs_setString(written->modelfiledir, (folder / "").c_str());
  compile(written.get(), "the model would not load from " + folder.string());
  write_file(path, xml);
}

}  // namespace surestep
