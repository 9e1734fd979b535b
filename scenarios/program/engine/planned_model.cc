#include "scenarios/program/engine/planned_model.h"

#include <algorithm>

#include <utility>

#include "core/base/fail.h"
#include "core/io/nominal_file.h"
#include "plugin/names.h"
#include "plugin/nominal.h"
#include "scenarios/program/model/floating_base.h"
#include "scenarios/program/model/joint_choice.h"
#include "scenarios/program/model/model_hash.h"
#include "scenarios/program/model/own_actuators.h"
#include "scenarios/program/scenario/scenario_file.h"

#include "scenarios/program/task/left_out_forces.h"
#include "scenarios/program/task/model_findings.h"
#include "scenarios/program/task/sweep.h"

#include "scenarios/program/engine/fitted_plant.h"
#include "scenarios/program/engine/schedule.h"
#include "scenarios/program/engine/tool_plan.h"

namespace surestep {
namespace {

DataPointer starting_data(const mjModel* model) {
  DataPointer data(mj_makeData(model));
  if (!data) fail("the plugin did not start: {}", last_warning());
  reset_to_start(model, data.get());
  return data;
}

// The plugin could load the file itself, but not mend it, nor find it from another folder.
bool embed_nominal_file(const Settings& settings, Attachment& attachment) {
  if (!settings.contains("nominal") || !is_model_file(settings.at("nominal"))) return false;
  const std::string& file = settings.at("nominal");
  Names joints;
  for (const int joint : attachment.joints())
    joints.push_back(element_name(attachment.original(), mjOBJ_JOINT, joint));
  attachment.embed(
      "nominal", nominal_text({read_nominal_model(ModelFile(file).model.get(), joints, file), {}}));
  return true;
}

bool stands_on_driven_limbs(const mjModel* model, mjData* data, const Binding& binding,
                            const Vector& pose) {
  constexpr double kSag = 0.02;  // a keyframe often has the feet just above the ground
  const int root = model->body_rootid[model->jnt_bodyid[binding.drives.front().joint]];
  if (model->body_dofnum[root] != 6) return false;
  double& height = data->qpos[model->jnt_qposadr[model->body_jntadr[root]] + 2];
  const double before = std::exchange(height, height - kSag);
  Probe probe(model, data, binding);
  probe.place(pose);
  height = before;
  return std::ranges::any_of(probe.touching(), [&](const BodyPair& pair) {
    return model->body_rootid[pair.first] != model->body_rootid[pair.second];
  });
}

}  // namespace

void reset_to_start(const mjModel* model, mjData* data) {
  model->nkey > 0 ? mj_resetDataKeyframe(model, data, 0) : mj_resetData(model, data);
}

PlannedModel::PlannedModel(const Scenario& scenario, const Contender& contender)
    : posterior(posterior_of(scenario)),
      attachment(scenario.model, posterior ? posterior->fit().nominal.names : scenario.joints,
                 scenario.weld_base) {
  const Method method = contender.method;
  Settings settings = contender.controller;
  settings.insert(scenario.controller.begin(), scenario.controller.end());
  settings["method"] = name_of(method);
  if (posterior) {
    posterior->leave_room_for(
        FittedTree(attachment.original(), posterior->fit().nominal, scenario.model).passengers());
    settings.merge(measured_settings(posterior->fit()));
  }
  const bool embeds = embed_nominal_file(settings, attachment);
  attachment.attach(settings);
  // The task is planned as for any baseline, since the plugin may not be able to run such
  // actuators.
  if (method == Method::kStock && !stock_as_external(attachment).empty())
    attachment.reconfigure({{"method", name_of(Method::kExternal)}});
  if (scenario.stream.velocity) attachment.add_velocity_inputs();
  if (scenario.load.declared || Schedule::declares_payload(attachment.settings()))
    attachment.add_payload_input();
  add_tool_target(attachment.spec(), attachment.original(), settings);
  mjOption& option = attachment.spec()->option;
  option.timestep = scenario.timestep.value_or(option.timestep);
  if (scenario.integrator > mjINT_IMPLICITFAST + 1 && mj_version() < 4000000)
    fail("integrator = \"discrete\" needs MuJoCo 4, and this is {}", mj_versionString());
  if (scenario.integrator > 0)
    option.integrator = static_cast<decltype(option.integrator)>(scenario.integrator - 1);

  ModelPointer model = attachment.file().compile();
  Binding binding(model.get(), attachment.instance_in(model.get()));
  if (binding.design.sends_set_points() && attachment.keep_to_servo_ranges()) {
    model = attachment.file().compile();
    binding = Binding(model.get(), attachment.instance_in(model.get()));
  }
  given = binding.settings;
  if (embeds) given["nominal"] = settings.at("nominal");
  const bool may_move = read_poses(scenario, model.get(), binding) && !binding.mocap;
  plan_tool(scenario, model.get(), binding, plan);
  for (const Names& texts : {attachment.file().remarks,
                             describe_joints_left(attachment.original(), attachment.joints())}) {
    for (const std::string& text : texts) plan.remarks.push_back({"", text});
  }
  plan.suspects = describe_floating_bases(model.get(), binding);
  const bool floats = !plan.suspects.empty();
  note_other_controllers(model.get(), attachment.instance_in(model.get()), plan);
  note_urdf(attachment.file().urdf(), binding, plan);
  plan.timing = choose_timing(scenario, binding.design);
  for (const std::string& tie : binding.ties)
    plan.suspects.push_back(
        {tie,
         fmt::format("In this model {}. The guarantee does not cover the force in that coupling.",
                     tie)});
  if (scenario.check_task && handle_overlaps(scenario, model.get(), binding)) {
    model = attachment.file().compile();
    binding = Binding(model.get(), attachment.instance_in(model.get()));
  }
  const DataPointer data = starting_data(model.get());
  if (has_nominal_model(binding.design)) {
    plan.left_out = find_left_out_forces(model.get(), data.get(), binding);
    plan.remarks.insert(plan.remarks.begin(), plan.left_out.begin(), plan.left_out.end());
  }
  const bool stands = floats && stands_on_driven_limbs(model.get(), data.get(), binding, plan.pose);
  if (scenario.check_task && stands && learns(method) && binding.design.learning.fit.empty()) {
    fail("{} stands on the limbs that are to be driven, so they cannot be excited freely. {}",
         scenario.model, plan.suspects.front().advice());
  }
  if (scenario.check_task && !stands)
    plan_task(scenario, model.get(), data.get(), binding, may_move, plan);
  attachment.reconfigure(plan.controller);

  Settings planned = plan.controller;
  planned.merge(Settings(binding.settings));
  LoopOptions options = parse_loop_options(planned);
  options.task.tool_chain = binding.design.task.tool_chain;
  options.task.tool_home = binding.design.task.tool_home;
  const LoopDesign design = design_loop(options, binding.design.plant);
  if (auto unjudged = describe_unjudged(plan.timing, design)) plan.changes.push_back(*unjudged);
  for (Finding& loss : describe_losses(attachment.replaced(), design, plan))
    plan.departures.push_back(std::move(loss));
  if (scenario.judge_against == JudgedAgainst::kReference &&
      design.tuning.approach_time > plan.timing.settle) {
    plan.departures.push_back(
        {"judged against the approach, and not the target",
         "The approach had not ended when the judged time began, and errors were taken against it. "
         "The robot may have been far from the target.",
         {{"judge_against", "target"}}});
  }
  if (posterior) note_fitted_plant(*posterior, binding.design, plan);
  note_idle_keys(scenario.plant, model.get(), binding, plan);
  content_hash = hash_model(attachment.file().model.get());
}

bool PlannedModel::read_poses(const Scenario& scenario, const mjModel* model,
                              const Binding& binding) {
  const std::vector<Joint>& joints = binding.design.plant.joints;
  const bool keyed = model->nkey > 0;
  bool left_open = scenario.set_point.empty();
  if (!left_open) plan.set_point = per_joint(scenario.set_point, joints.size(), "set_point");
  if (!scenario.initial.pose.empty())
    plan.pose = per_joint(scenario.initial.pose, joints.size(), "initial.pose");
  for (size_t j = 0; j < joints.size(); ++j) {
    const Drive& drive = binding.drives[j];
    const Interval& range = joints[j].range;
    const double start = (keyed ? model->key_qpos : model->qpos0)[drive.qpos];
    if (scenario.initial.pose.empty())
      plan.pose.push_back(std::clamp(start, range.low, range.high));
    if (plan.pose[j] < range.low || plan.pose[j] > range.high) {
      fail("initial.pose = {:g} of joint \"{}\" is not valid: it must be from {:g} to {:g}",
           plan.pose[j], joints[j].name, range.low, range.high);
    }
    const bool commanded = keyed && model->key_ctrl[drive.ctrl] != start;
    left_open &= !commanded;
    if (scenario.set_point.empty())
      plan.set_point.push_back(commanded ? model->key_ctrl[drive.ctrl] : plan.pose[j]);
    const auto slider = entry(model->actuator_ctrlrange, drive.ctrl, 2);
    double& set_point = plan.set_point[j];
    if (!model->actuator_ctrllimited[drive.ctrl] ||
        (set_point >= slider[0] && set_point <= slider[1]))
      continue;
    if (!scenario.set_point.empty()) {
      fail("set_point = {:g} of joint \"{}\" is not valid: it must be from {:g} to {:g}", set_point,
           joints[j].name, slider[0], slider[1]);
    }
    set_point = std::clamp(set_point, slider[0], slider[1]);
  }
  plan.excited_about = plan.set_point;
  plan.excited_from = plan.pose;
  plan.asked = scenario.asked;
  return left_open;
}

bool PlannedModel::handle_overlaps(const Scenario& scenario, const mjModel* model,
                                   const Binding& binding) {
  const DataPointer data = starting_data(model);
  Probe probe(model, data.get(), binding);
  std::set<BodyPair> found = always_touching(probe, plan.pose);
  const bool fresh = !found.empty();
  found.insert(binding.always_touching.begin(), binding.always_touching.end());
  for (Finding& finding :
       describe_overlaps(model, {found.begin(), found.end()}, scenario.exclude_overlaps))
    (scenario.exclude_overlaps ? plan.remarks : plan.suspects).push_back(std::move(finding));
  Names pairs;
  for (const auto& [first, second] : found) {
    if (scenario.exclude_overlaps) exclude_contact(attachment.spec(), model, first, second);
    pairs.push_back(ensure_name(attachment.spec(), model, mjOBJ_BODY, first) + ", " +
                    ensure_name(attachment.spec(), model, mjOBJ_BODY, second));
  }
  if (fresh && !scenario.exclude_overlaps) plan.controller["always_touching"] = join(pairs, "; ");
  attachment.reconfigure(plan.controller);
  return !found.empty();
}

}  // namespace surestep
