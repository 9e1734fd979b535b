#include "core/io/fit_file.h"
#include "scenarios/program/engine/robot.h"
#include "scenarios/program/model/model_text.h"

namespace surestep {
namespace {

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
  check_model_destination(path, scenario.model);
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
  write_file(path, ModelText(file, path).xml);
}

}  // namespace surestep
