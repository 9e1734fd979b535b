#include "plugin/binding.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/control/contact/touch.h"
#include "core/control/cycle/cycle_file.h"
#include "core/io/fit_file.h"
#include "core/io/nominal_file.h"
#include "core/simulation/loop_state.h"
#include "plugin/actuator_model.h"
#include "plugin/host.h"
#include "plugin/host_moves.h"
#include "plugin/nominal.h"
#include "plugin/ties.h"

namespace surestep {

PluginHeader& plugin_header(const mjModel* model, const mjData* data, int instance) {
  return *reinterpret_cast<PluginHeader*>(data->plugin_state + model->plugin_stateadr[instance]);
}

Span controller_state(const mjModel* model, const mjData* data, int instance, size_t size) {
  if (size == std::dynamic_extent) {
    size = static_cast<size_t>(model->plugin_statenum[instance]) - kHeaderSize -
           HostMoves::memory_size(instance_actuators(model, instance).size());
  }
  return Span(data->plugin_state + model->plugin_stateadr[instance],
              model->plugin_statenum[instance])
      .subspan(kHeaderSize, size);
}

Binding::Binding(const mjModel* model, int instance)
    : settings(instance_settings(model, instance)), design(read_design(model, instance)) {
  read_velocity_inputs(model, instance);
  read_payload_input(model, instance);
  if (!design.task.cycle_file.empty() && !design.task.cycle_time) {
    design.warnings.emplace_back("a plugin uses cycle_file only together with cycle_time");
  } else if (!design.task.cycle_file.empty()) {
    // Here a fault in the file fails the compiler, where at a reset it could only warn.
    read_cycle(design,
               CycleTable::size(drives.size(), design.plant.period, *design.task.cycle_time));
  }
  for (const Drive& drive : drives) {
    if (model->actuator_delay[drive.actuator] == 0) continue;
    design.warnings.push_back(fmt::format(
        "the delay of actuator \"{}\" has no effect on a plugin; give it as the key actuator_delay",
        element_name(model, mjOBJ_ACTUATOR, drive.actuator)));
  }
  for (const std::string& tie : ties)
    design.warnings.push_back(tie + "; the guarantee does not cover the force in that coupling");
  if (carrier.body > 0) {
    design.warnings.push_back(fmt::format(
        "the tool rides on body \"{}\", which this controller does not move; its promise and any "
        "path are relative to that body, as the model places it",
        excerpt(element_name(model, mjOBJ_BODY, carrier.body))));
  }
  if (coupled_joints.empty()) return;
  design.warnings.push_back(
      fmt::format("the driven joints are coupled to {}, which this controller does not drive; the "
                  "guarantee does not cover that",
                  excerpt(join(coupled_joints))));
}

LoopDesign Binding::read_design(const mjModel* model, int instance) {
  LoopOptions options = parse_loop_options(settings);
  const std::vector<int> actuators = instance_actuators(model, instance);
  const bool motors = !options.faults.motor.empty();
  const Vector constants =
      motors ? per_joint(options.faults.motor, actuators.size(), "motor", 3) : Vector{};
  const Vector lines =
      options.faults.actuator_line.empty() || motors
          ? Vector{}
          : per_joint(options.faults.actuator_line, actuators.size(), "actuator_line", 3);

  const double steps = options.tuning.period.value_or(model->opt.timestep) / model->opt.timestep;
  if (!(std::abs(steps - std::round(steps)) < 1e-6 && steps > 0.5 && steps < 1e9)) {
    fail("period = \"{:g}\" is not valid: it must be a whole multiple of the time step, {:g}",
         options.tuning.period.value_or(0), model->opt.timestep);
  }
  steps_per_update = static_cast<int>(std::round(steps));
  Plant plant{{}, motors ? 3U : 2U, steps_per_update * model->opt.timestep};
  for (const int actuator : actuators) {
    Drive drive = read_drive(model, actuator, motors);
    drive.speed_limit = speed_limit_of(model, drive.joint);
    const size_t first = 3 * drives.size();
    if (motors) drive.motor = {constants[first], constants[first + 1], constants[first + 2]};
    if (!lines.empty() && lines[first] < lines[first + 1]) {
      drive.line = {lines[first], lines[first + 1]};
      drive.line_slope = lines[first + 2];
    }
    if (motors && drive.motor.inductance <= 0)
      fail("motor = \"{}\" is not valid: M, the first number, must be above 0",
           excerpt(exact_text(options.faults.motor)));
    if (std::any_of(drives.begin(), drives.end(),
                    [&](const Drive& other) { return other.joint == drive.joint; })) {
      fail("joint = \"{}\" has two actuators in one instance; remove one",
           element_name(model, mjOBJ_JOINT, drive.joint));
    }
    drives.push_back(drive);
    plant.joints.push_back(describe_joint(model, drive, motors));
  }
  ties = describe_ties(model, drives);
  coupled_joints = find_coupled_joints(model, drives);
  Names names = plant.joint_names();
  if (const char* own = host().mj_id2name(model, mjOBJ_PLUGIN, instance)) names.emplace_back(own);
  affixes = shared_affixes(names);
  always_touching = read_body_pairs(model, options.learning.always_touching, affixes);
  find_local_names(options.task.reference_file, affixes, plant);
  read_fit_key(model, options.learning.fit, plant.joint_names());
  if (named_fit && options.scheme == Scheme::kAuto)
    options.scheme =
        named_fit->residual && paper_keys(options).empty() ? Scheme::kResidual : Scheme::kPaper;
  if (!motors && drives.size() <= kMostJoints) {
    read_servos(model, options, plant);
    const bool from_fit =
        named_fit && named_fit->residual && named_fit->joints == plant.joint_names();
    NominalModel nominal =
        from_fit ? given_model(*named_fit->residual)
        : options.learning.nominal.empty()
            ? own_nominal(model)
            : read_nominal_key(model, options.learning.nominal, plant.joint_names());
    for (size_t j = 0; from_fit && j < drives.size(); ++j) {
      Link& link = nominal.links[j];
      link.speed_limit = std::min(link.speed_limit, drives[j].speed_limit);
      link.range = common_part(link.range, drives[j].set_points);
    }
    for (size_t j = 0; !learns(options.method) && j < drives.size(); ++j)
      nominal.links[j].servo = drives[j].servo;
    plant.nominal = std::make_shared<NominalModel>(std::move(nominal));
    if (from_fit && named_fit->residual->robot_adds_gravity &&
        options.task.robot_adds_gravity == Switch::kAuto)
      options.task.robot_adds_gravity = Switch::kOn;
  }
  if (!options.task.tool.empty()) read_tool(model, options.task);
  return design_loop(options, plant);
}

void Binding::read_velocity_inputs(const mjModel* model, int instance) {
  std::vector<int> inputs = instance_actuators(model, instance, true);
  std::erase_if(inputs, [&](int input) { return is_payload_input(model, input); });
  if (inputs.empty()) return;
  if (!has_nominal_model(design))
    fail("the paper's scheme takes no velocity of a target; remove the actuators named \"{}\"",
         kVelocityInputName);
  for (const int input : inputs) {
    const auto drive = std::ranges::find(drives, joint_of(model, input), &Drive::joint);
    if (drive == drives.end() || std::exchange(drive->velocity_input, input) >= 0 ||
        model->actuator_ctrlnum[input] != 1 || model->actuator_actnum[input] != 0) {
      fail(
          "actuator \"{}\" takes a target's velocity, so it must be the only such one on a joint "
          "that this controller drives, with one input and no activation",
          excerpt(element_name(model, mjOBJ_ACTUATOR, input)));
    }
  }
  for (const Drive& drive : drives) {
    if (drive.velocity_input >= 0) continue;
    fail("joint \"{}\" has no actuator named \"{}\", and others have; give one to each or to none",
         excerpt(element_name(model, mjOBJ_JOINT, drive.joint)), kVelocityInputName);
  }
}

// A method that learns nothing has no use for it, and may stand beside one that does in a study.
void Binding::read_payload_input(const mjModel* model, int instance) {
  for (const int input : instance_actuators(model, instance, true)) {
    if (!is_payload_input(model, input)) continue;
    if (std::exchange(payload_input, input) >= 0 || model->actuator_ctrlnum[input] != 1 ||
        model->actuator_actnum[input] != 0)
      fail("an instance takes one actuator named \"{}\", with one input and no activation",
           kPayloadInputName);
    if (!learns(design.method)) continue;
    payload_centre = payload_at(design, 0, {}).centre;
    if (model->actuator_trntype[input] != mjTRN_SITE) continue;
    const std::string site =
        element_name(model, mjOBJ_SITE, model->actuator_trnid[2 * static_cast<size_t>(input)]);
    ToolCarrier unused;
    const ToolChain chain = read_tool_chain(model, site, drives, {Affixes{}}, unused);
    if (chain.links.back().joint + 1 != drives.size())
      fail("a payload lies on the link of the last driven joint, and site \"{}\" does not",
           excerpt(site));
    payload_centre = chain.point;
  }
}

// From this model, since a fit or a nominal file may have stood elsewhere in another scene.
void Binding::read_tool(const mjModel* model, Task& task) {
  task.tool_chain =
      std::make_shared<ToolChain>(read_tool_chain(model, task.tool, drives, affixes, carrier));
  if (!task.tool_target.empty()) mocap.emplace(model, task, affixes, carrier);
  if (!task.tool_home.empty() || task.reference_file.empty()) return;
  for (const Drive& drive : drives)
    task.tool_home.push_back((model->nkey > 0 ? model->key_qpos : model->qpos0)[drive.qpos]);
}

// The servos of a fit's model serve where the key is not given.
void Binding::read_servos(const mjModel* model, const LoopOptions& options, Plant& plant) {
  const bool fit_has_servos = named_fit && named_fit->residual &&
                              named_fit->residual->nominal.has_servos() &&
                              named_fit->joints.size() == drives.size();
  const bool is_stock = options.method == Method::kStock;
  if (!may_send_set_points(options) ||
      !(is_stock || fit_has_servos || options.task.command == Commanded::kPosition))
    return;
  const Vector& given = options.faults.servo_gains;
  const Vector gains =
      per_joint(given.empty() ? Vector(2) : given, drives.size(), "servo_gains", 2);
  for (size_t j = 0; j < drives.size(); ++j) {
    Drive& drive = drives[j];
    drive.servo = given.empty() && fit_has_servos ? given_model(*named_fit->residual).links[j].servo
                                                  : JointServo{gains[2 * j], gains[2 * j + 1]};
    if (!drive.servo) {
      fail(
          "{} needs a position servo on each joint, and joint \"{}\" has none. Give it a "
          "<position> "
          "actuator, leave it out of joints, or give its stiffness and damping as servo_gains",
          is_stock ? "method stock" : "command = \"position\"", excerpt(plant.joints[j].name));
    }
    if (model->actuator_ctrllimited[drive.ctrl] == 0) continue;
    const mjtNum* taken = model->actuator_ctrlrange + 2 * static_cast<size_t>(drive.ctrl);
    drive.set_points = {taken[0], taken[1]};
    plant.joints[j].range = common_part(plant.joints[j].range, drive.set_points);
  }
}

void Binding::read_fit_key(const mjModel* model, const std::string& name, const Names& joints) {
  if (name.empty()) return;
  const int text = find_element(model, mjOBJ_TEXT, name, affixes);
  if (std::error_code unknown; text < 0 && !std::filesystem::exists(name, unknown)) return;
  Fit fit = text < 0 ? read_fit(name)
                     : parse_fit(model->text_data + model->text_adr[text], "fit \"" + name + "\"");
  rename_fit(fit, joints, affixes);
  named_fit = std::make_shared<Fit>(std::move(fit));
}

std::optional<Fit> Binding::saved_fit() const {
  const std::string& name = design.learning.fit;
  if (name.empty() || !learns(design.method)) return std::nullopt;
  if (!named_fit) {
    fail(
        "fit = \"{}\" is not valid: it must name a <custom><text> element, or a file (relative to "
        "the working directory)",
        name);
  }
  Fit fit = *named_fit;
  check_fit(design, fit, name);
  adjust_fit(fit, settings);
  return fit;
}

// The force limits are those of the actuators that are really there.
NominalModel Binding::with_limits(NominalModel nominal) const {
  for (size_t j = 0; j < drives.size(); ++j) {
    const Drive& drive = drives[j];
    nominal.links[j].gear = drive.gear;
    nominal.links[j].range = common_part(nominal.links[j].range, drive.set_points);
    if (!drive.servo || !nominal.links[j].servo) nominal.links[j].servo = drive.servo;
    nominal.links[j].speed_limit = std::min(nominal.links[j].speed_limit, drive.speed_limit);
    nominal.links[j].force_range =
        extent(Vector{drive.gear * std::max(drive.force_range.low, drive.line.low),
                      drive.gear * std::min(drive.force_range.high, drive.line.high)});
  }
  return nominal;
}

NominalModel Binding::read_joints(const mjModel* model) const {
  std::vector<int> joints;
  joints.reserve(drives.size());
  for (const Drive& drive : drives) joints.push_back(drive.joint);
  return with_limits(read_nominal_model(model, joints));
}

NominalModel Binding::own_nominal(const mjModel* model) const {
  NominalModel nominal = read_joints(model);
  const double scale =
      settings.contains("inertia_scale") ? parse_loop_options(settings).faults.inertia_scale : 1;
  for (Link& link : nominal.links) {
    link.armature *= scale;
    for (Body* body : {&link.body, &link.lifted}) {
      for (double& value : body->values) value *= scale;
    }
  }
  return nominal;
}

NominalModel Binding::read_nominal_key(const mjModel* model, const std::string& name,
                                       const Names& joints) const {
  const int text = find_element(model, mjOBJ_TEXT, name, affixes);
  NominalModel nominal = text >= 0
                             ? parse_nominal(model->text_data + model->text_adr[text], name).model
                         : lower_case(name).ends_with(".json") ? read_nominal(name).model
                                                               : load_nominal_model(name, joints);
  if (!rename(nominal.names, joints, affixes))
    fail("nominal = \"{}\" has the joints {}, and this controller drives {}", name,
         excerpt(join(nominal.names)), excerpt(join(joints)));
  return with_limits(nominal);
}

Settings instance_settings(const mjModel* model, int instance) {
  LoopOptions unused;
  Settings settings;
  for (const Option& option : declare_options(unused)) {
    const char* value = host().mj_getPluginConfig(model, instance, option.name.c_str());
    if (value != nullptr && *value != '\0') settings[option.name] = value;
  }
  return settings;
}

std::vector<int> instance_actuators(const mjModel* model, int instance, bool of_inputs) {
  std::vector<int> actuators;
  for (int actuator = 0; actuator < model->nactuator; ++actuator) {
    if (model->actuator_plugin[actuator] == instance && is_input(model, actuator) == of_inputs)
      actuators.push_back(actuator);
  }
  return actuators;
}

bool is_sensor_of(const mjModel* model, int instance, int sensor) {
  return model->sensor_plugin[sensor] == instance;  // the compiler asks before it has set the types
}

SensorKind sensor_kind(const mjModel* model, int instance, int sensor) {
  bool is_first = true;
  for (int other = 0; other < sensor; ++other) is_first &= !is_sensor_of(model, instance, other);
  if (is_first || !is_sensor_of(model, instance, sensor)) return SensorKind::kUsual;
  const std::string name = element_name(model, mjOBJ_SENSOR, sensor);
  return name.find("promise") != std::string::npos               ? SensorKind::kPromise
         : name.find("surestep status") != std::string::npos     ? SensorKind::kStatus
         : name.find("surestep set points") != std::string::npos ? SensorKind::kSetPoints
         : name.find("surestep tool") != std::string::npos       ? SensorKind::kTool
         : name.find("surestep force") != std::string::npos      ? SensorKind::kForce
         : name.find("surestep cycle") != std::string::npos      ? SensorKind::kCycle
                                                                 : SensorKind::kUsual;
}

size_t instance_state_size(const mjModel* model, int instance) {
  LoopOptions options = parse_loop_options(instance_settings(model, instance));
  options.tuning.period =
      model->opt.timestep *
      std::round(options.tuning.period.value_or(model->opt.timestep) / model->opt.timestep);
  const size_t joints = std::min(instance_actuators(model, instance).size(), kMostJoints);
  return kHeaderSize + LoopLayout(options, joints, options.faults.motor.empty() ? 2 : 3).size() +
         HostMoves::memory_size(joints) +
         ActuatorModel::memory_size(options, joints, model->opt.timestep);
}

}  // namespace surestep
