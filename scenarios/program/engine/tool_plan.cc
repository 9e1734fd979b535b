#include "scenarios/program/engine/tool_plan.h"

#include "core/base/fail.h"
#include "scenarios/program/engine/planned_model.h"
#include "scenarios/program/task/clearance.h"

namespace surestep {
namespace {

DataPointer data_at_start(const mjModel* model) {
  DataPointer data(mj_makeData(model));
  if (!data) fail("the plugin did not start: {}", last_warning());
  reset_to_start(model, data.get());
  mj_kinematics(model, data.get());
  return data;
}

}  // namespace

void add_tool_target(mjSpec* spec, const mjModel* model, const Settings& settings) {
  const Task task = parse_loop_options(settings).task;
  const int site = mj_name2id(model, mjOBJ_SITE, task.tool.c_str()),
            tip = mj_name2id(model, mjOBJ_BODY, task.tool.c_str());
  if (task.tool_target.empty() || task.tool.empty() || (site < 0 && tip < 0) ||
      mj_name2id(model, mjOBJ_BODY, task.tool_target.c_str()) >= 0)
    return;
  const DataPointer data = data_at_start(model);
  mjsBody* body = mjs_addBody(mjs_findBody(spec, "world"), nullptr);
  mjs_setName(body->element, task.tool_target.c_str());
  body->mocap = 1;
  std::ranges::copy(site >= 0 ? entry(data->site_xpos, site, 3) : entry(data->xpos, tip, 3),
                    body->pos);
  mju_mat2Quat(body->quat,
               (site >= 0 ? entry(data->site_xmat, site, 9) : entry(data->xmat, tip, 9)).data());
  mjsGeom* handle = mjs_addGeom(body, nullptr);
  // It has come with the shape and the place of the model's default geom.
  mjsGeom plain;
  mjs_defaultGeom(&plain);
  std::ranges::copy(plain.fromto, handle->fromto);
  std::ranges::copy(plain.pos, handle->pos);
  for (mjString* name : {handle->meshname, handle->hfieldname, handle->material})
    mjs_setString(name, "");
  handle->type = mjGEOM_SPHERE;
  handle->size[0] = 0.025 * model->stat.extent;
  handle->contype = handle->conaffinity = handle->group = 0;
  std::ranges::copy(std::array{0.9F, 0.8F, 0.3F, 0.25F}, handle->rgba);
}

void plan_tool(const Scenario& scenario, const mjModel* model, const Binding& binding,
               TaskPlan& plan) {
  const LoopDesign& design = binding.design;
  if (design.task.tool_tolerance && scenario.judge_under(design.scheme) == Judge::kWeighted)
    fail("with tool_tolerance trials are judged at the tool, so judge cannot be weighted");
  if (scenario.require.contact_force &&
      (!design.task.tool_chain || scenario.engine == EngineKind::kOdeint))
    fail("require.contact_force needs controller.tool, and the MuJoCo engine");
  if (scenario.require.clearance) {
    const std::string reason = scenario.engine == EngineKind::kOdeint
                                   ? "the Odeint engine has no geometry"
                                   : why_no_clearance(model, binding);
    if (!reason.empty()) fail("require.clearance cannot be tested, because {}", reason);
  }
  const std::string advice =
      ". The arm takes the nearest pose that was found. Move the target, or leave out any "
      "orientation.";
  if (const PathMiss& miss = design.target.miss(); miss.distance > 0)
    plan.departures.push_back({"the path is out of the tool's reach",
                               "In this study " + describe(miss, design.task) + advice});
  if (!binding.mocap) return;
  ToolSolver::Search search{};
  Vector guess = plan.pose, rest = plan.pose, solution = plan.pose;
  ToolSolver(design.task, design.plant)
      .solve({search, solution, guess, rest}, binding.mocap->read(data_at_start(model).get()),
             ToolSolver::kExact);
  for (const ToolChain::Link& link : design.task.tool_chain->links)
    plan.set_point[link.joint] = solution[link.joint];
  plan.excited_about = plan.set_point;
  if (search.is_out_of_reach != 0) {
    plan.departures.push_back(
        {"the target is out of the tool's reach",
         fmt::format("Body \"{}\" is out of the tool's reach by {:.3g} mm{}",
                     excerpt(design.task.tool_target), 1e3 * search.least_miss, advice)});
  }
}

}  // namespace surestep
