#include "scenarios/program/engine/robot.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/common/part_state.h"
#include "core/io/nominal_file.h"
#include "scenarios/program/model/own_actuators.h"

namespace surestep {
namespace {

constexpr const char* kPayloadName = "surestep payload";
constexpr const char* kDifferentialName = "surestep differential";
constexpr double kTokenMass = 1e-12, kTokenInertia = 1e-14;

// A body of its own, because MuJoCo fixes shortcuts for a body's inertial frame when it compiles.
void add_payload(const PlantOptions& plant, const Attachment& attachment) {
  const mjModel* model = attachment.original();
  const int carrier = plant.payload_body.empty()
                          ? model->jnt_bodyid[attachment.joints().back()]
                          : mj_name2id(model, mjOBJ_BODY, plant.payload_body.c_str());
  if (carrier <= 0)
    fail("plant.payload_body = \"{}\" is not valid: it must name a body of the model",
         excerpt(plant.payload_body));
  if (model->body_dofnum[model->body_weldid[carrier]] == 0)
    fail("plant.payload_body = \"{}\" is not valid: that body does not move",
         excerpt(plant.payload_body));
  mjsElement* parent = element_with_id(attachment.spec(), mjOBJ_BODY, carrier);
  mjsBody* payload = mjs_addBody(mjs_asBody(parent), nullptr);
  mjs_setName(payload->element, kPayloadName);
  payload->explicitinertial = true;
  payload->mass = kTokenMass;
  for (size_t k = 0; k < 3; ++k) {
    payload->pos[k] = plant.payload_position.empty() ? 2 * entry(model->body_ipos, carrier, 3)[k]
                                                     : plant.payload_position[k];
    payload->ipos[k] = 0;
    payload->inertia[k] = kTokenInertia;
  }
}

// It does nothing until a plant gives it friction and a rotor.
void add_differential(const Attachment& attachment) {
  mjsTendon* tendon = mjs_addTendon(attachment.spec(), nullptr);
  mjs_setName(tendon->element, kDifferentialName);
  tendon->limited = mjLIMITED_FALSE;
  tendon->frictionloss = tendon->armature = 0;
  std::ranges::fill(tendon->stiffness, 0);
  std::ranges::fill(tendon->damping, 0);
  for (const int joint : std::span(attachment.joints()).last(2))
    mjs_wrapJoint(tendon,
                  ensure_name(attachment.spec(), attachment.original(), mjOBJ_JOINT, joint).c_str(),
                  1);
}

// The plugin follows its model. These defaults must stay the nominal plant's while the plant
// varies.
Settings nominal_defaults(const LoopDesign& design) {
  LoopOptions options = options_of(design);
  for (size_t j = 0; design.tuning.pid_inertia.empty() && j < design.plant.joints.size(); ++j)
    options.tuning.pid_inertia.push_back(std::abs(design.plant.joints[j].inertia));
  Settings all = current_settings(declare_options(options)), pinned;
  for (const char* key : {"approach_time", "gain_min", "excite_frequency", "excite_amplitude",
                          "learn", "pid_inertia"})
    pinned[key] = all.at(key);
  if (has_nominal_model(design)) pinned["excite_ripple"] = all.at("excite_ripple");
  return pinned;
}

// MuJoCo's flags switch dry friction off together with other things, which must stay off.
void allow_friction_alone(mjModel* model) {
  int& flags = model->opt.disableflags;
  if ((flags & (mjDSBL_CONSTRAINT | mjDSBL_FRICTIONLOSS)) == 0) return;
  if ((flags & mjDSBL_CONSTRAINT) != 0) flags |= mjDSBL_CONTACT | mjDSBL_LIMIT | mjDSBL_EQUALITY;
  flags &= ~(mjDSBL_CONSTRAINT | mjDSBL_FRICTIONLOSS);
  std::fill_n(model->dof_frictionloss, model->nv, 0);
  std::fill_n(model->tendon_frictionloss, model->ntendon, 0);
}

// A saved fit may not have measured its loop. A scenario without drives states all of the delay.
// One with gears behind its encoders takes the gap that a Servo takes, which the plugin does not.
Attachment& with_drives_told(const Scenario& scenario, PlannedModel& planned) {
  const LoopOptions options = parse_loop_options(planned.given);
  if (!options.learning.fit.empty() && !options.tuning.known_delay && !scenario.plant.is_geared() &&
      with_faults_known(options).tuning.known_delay == 0.0)
    planned.attachment.reconfigure({{"known_delay", "0"}});
  if (options.task.command == Commanded::kPosition && options.task.backlash.empty() &&
      scenario.plant.hides_links())
    planned.attachment.reconfigure({{"backlash", fmt::format("{}", kUsualGap)}});
  return planned.attachment;
}

ModelPointer compile_for_study(const Scenario& scenario, Attachment& attachment) {
  if (!scenario.plant.from_fit.empty())
    add_fitted_payload(attachment.spec(), attachment.original(), attachment.joints());
  if (scenario.has_payload() && mjs_findBody(attachment.spec(), kPayloadName) == nullptr)
    add_payload(scenario.plant, attachment);
  if (scenario.plant.differential.high > 0 && attachment.joints().size() > 1 &&
      mjs_findElement(attachment.spec(), mjOBJ_TENDON, kDifferentialName) == nullptr)
    add_differential(attachment);
  // MuJoCo takes a shortcut for a lone body whose centre is on its joint, as a flywheel's is.
  if (scenario.plant.centre_shift > 0 || !scenario.plant.from_fit.empty()) {
    for (mjsElement* body : elements(attachment.spec(), mjOBJ_BODY)) mjs_asBody(body)->simple = 0;
  }
  mjOption& option = attachment.spec()->option;
  option.disableflags |= mjDSBL_AUTORESET;  // a reset would make a diverged trial look converged
  if ((option.disableflags & mjDSBL_ACTUATION) != 0)
    fail("{} disables actuation, so no controller can act; remove that flag", scenario.model);
  ModelPointer model = attachment.file().compile();
  if (!scenario.changes_plant()) return model;
  const Binding binding(model.get(), attachment.instance_in(model.get()));
  if (binding.design.sends_set_points() && scenario.plant.is_geared()) {
    attachment.add_set_point_sensor(model.get());
    option.disableflags &= ~mjDSBL_SENSOR;
  }
  attachment.reconfigure(nominal_defaults(binding.design));
  if (binding.believes_own_model())
    attachment.embed("nominal", nominal_text({*binding.design.plant.nominal, {}}));
  model = attachment.file().compile();
  if (!scenario.plant.from_fit.empty() ||
      scenario.plant.friction.high + scenario.plant.friction_share.high +
              scenario.plant.drives.load_friction.high + scenario.plant.differential.high >
          0)
    allow_friction_alone(model.get());
  // The compiler's bounds on mass and inertia are not meant for the payload's empty body.
  if (const int payload = mj_name2id(model.get(), mjOBJ_BODY, kPayloadName); payload >= 0) {
    model->body_mass[payload] = kTokenMass;
    std::ranges::fill(entry(model->body_inertia, payload, 3), kTokenInertia);
  }
  return model;
}

// The keys that only this method has are taken back, for the methods after it.
ModelPointer compile_method(const Scenario& scenario, Attachment& attachment, Method method) {
  Settings own = method == Method::kStock ? stock_as_external(attachment) : Settings{}, before;
  for (const auto& [key, value] : own)
    before[key] = attachment.settings().contains(key) ? attachment.settings().at(key) : "";
  own.emplace("method", name_of(method));
  attachment.reconfigure(own);
  ModelPointer model = compile_for_study(scenario, attachment);
  attachment.reconfigure(before);
  return model;
}

}  // namespace

Robot::Robot(const Scenario& scenario, PlannedModel& planned, const Contender& method)
    : contender(method),
      model(compile_method(scenario, with_drives_told(scenario, planned), method.method)),
      instance(planned.attachment.instance_in(model.get())),
      binding(model.get(), instance),
      layout(design()),
      schedule(model.get(), binding),
      plan(planned.plan),
      given(planned.given),
      model_remarks(planned.attachment.file().remarks),
      payload_body(mj_name2id(model.get(), mjOBJ_BODY, kPayloadName)),
      differential(mj_name2id(model.get(), mjOBJ_TENDON, kDifferentialName)),
      scene_lift(std::max(-scenario.plant.scene_lift.low, scenario.plant.scene_lift.high)),
      home(plan.pose),
      set_point(plan.set_point),
      own_model(binding.read_joints(model.get())),
      force_scales(ModelScales(own_model).force),
      drive_delay(scenario.plant.drives.delay.high + scenario.plant.drives.lag.high),
      content_hash(planned.content_hash),
      posterior(planned.posterior) {
  if (posterior) {
    fitted_tree.emplace(model.get(), posterior->fit().nominal, scenario.model);
    const FoundPlant plant = posterior->mean();
    drive_delay += plant.joints[0].delay + plant.joints[0].lag;
  }
  const DriveEffects<Interval>& drives = scenario.plant.drives;
  if (!has_nominal_model(design()) &&
      (scenario.plant.hides_links() || drives.encoder_bits.high + drives.velocity_filter.high > 0))
    fail(
        "the paper's scheme reads the simulator's own state, so it takes no plant.encoder_bits, "
        "plant.velocity_filter, or encoder on the motor");
  if (scenario.plant.table_frequency.high * model->opt.timestep > 0.1)
    fail(
        "plant.table_frequency = {:g} is not valid: a sway needs ten time steps, so it must be at "
        "most {:g}",
        scenario.plant.table_frequency.high, 0.1 / model->opt.timestep);
  for (int sensor = 0; design().sends_set_points() && sensor < model->nsensor; ++sensor) {
    if (sensor_kind(model.get(), instance, sensor) == SensorKind::kSetPoints)
      set_point_sensor = model->sensor_adr[sensor];
  }
  if (is_external()) {
    if (binding.mocap) fail("method {} takes the joints' targets, and no tool_target", method.name);
    ModelPointer users(mj_copyModel(nullptr, planned.attachment.original()));
    users->opt.timestep = model->opt.timestep;
    users->opt.integrator = model->opt.integrator;
    users_model = std::move(users);
    users_joints = planned.attachment.joints();
    std::erase_if(plan.departures, [&](const Finding& departure) {
      return method.method == Method::kStock && departure.brief.ends_with("was left out");
    });
  }
  home.resize(design().plant.state_size());
  for (size_t j = 0; model->nkey > 0 && j < joint_count(); ++j) {
    const Drive& drive = binding.drives[j];
    home[joint_count() + j] = model->key_qvel[drive.dof];
    if (binding.has_motors()) home[2 * joint_count() + j] = model->key_act[drive.act];
  }
}

std::vector<Robot> robots_of(const Scenario& scenario) {
  const auto task_of = [](const Robot& robot) {
    return std::tuple(robot.set_point, robot.plan.pose, robot.design().task.reference_amplitude,
                      robot.plan.timing.duration, robot.plan.timing.settle);
  };
  std::vector<Robot> robots;
  std::optional<PlannedModel> planned;
  for (const Contender& method : scenario.method_list()) {
    if (!planned || scenario.has_own_keys()) planned.emplace(scenario, method);
    robots.emplace_back(scenario, *planned, method);
    if (task_of(robots.back()) == task_of(robots.front())) continue;
    fail(
        "the keys of methods {} and {} give them different tasks; state set_point, duration, "
        "settle and a controller.reference_amplitude that suit both",
        robots.front().contender.name, method.name);
  }
  return robots;
}

void Robot::reset(const mjModel* varied_model, mjData* data) const {
  reset_to_start(varied_model, data);
  for (size_t j = 0; j < joint_count(); ++j) {
    data->qpos[binding.drives[j].qpos] = home[j];
    data->ctrl[binding.drives[j].ctrl] = set_point[j];
  }
}

}  // namespace surestep
