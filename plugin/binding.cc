#include "plugin/binding.h"

#include <algorithm>
#include <cmath>

#include "core/base/backwards.h"
#include "core/base/fail.h"
#include "core/io/csv.h"
#include "core/io/fit_file.h"
#include "core/io/nominal_file.h"
#include "core/simulation/loop_state.h"
#include "plugin/actuator_model.h"
#include "plugin/host.h"
#include "plugin/nominal.h"
#include "plugin/ties.h"

namespace surestep {
namespace {

Interval range_at(const mjtNum* ranges, int index, bool limited) {
  const auto offset = 2 * static_cast<size_t>(index);
  return limited ? Interval{ranges[offset], ranges[offset + 1]} : Interval{};
}

bool shares_limit(const mjModel* model, int actuator, int joint) {
  bool shared = model->jnt_actgravcomp[joint];
  for (int other = 0; other < model->nactuator; ++other)
    shared |= other != actuator && may_push(model, other, joint);
  return shared && model->jnt_actfrclimited[joint];
}

Drive read_drive(const mjModel* model, int actuator, bool has_motor) {
  const std::string name = element_name(model, mjOBJ_ACTUATOR, actuator);
  const int transmission = model->actuator_trntype[actuator];
  if (transmission != mjTRN_JOINT && transmission != mjTRN_JOINTINPARENT) {
    fail("actuator \"{}\" must act on a joint: give it joint=\"...\"", name);
  }
  const int joint = model->actuator_trnid[2 * static_cast<size_t>(actuator)];
  const int type = model->jnt_type[joint];
  if (type != mjJNT_HINGE && type != mjJNT_SLIDE) {
    fail("joint = \"{}\" of actuator \"{}\" is a {} joint; it must be a hinge or a slide",
         element_name(model, mjOBJ_JOINT, joint), name, type == mjJNT_BALL ? "ball" : "free");
  }
  if (model->actuator_dyntype[actuator] != mjDYN_NONE) {
    fail("actuator \"{}\" has a dyntype; it must be \"none\" (the motor key gives motor dynamics)",
         name);
  }
  if (model->actuator_ctrlnum[actuator] != 1)
    fail(
        "actuator \"{}\" inherits several inputs from its default class; give it a class without "
        "them",
        name);
  if (model->actuator_actnum[actuator] != (has_motor ? 1 : 0)) {
    fail("actdim = \"{}\" of actuator \"{}\" is not valid: it must be {}",
         model->actuator_actnum[actuator], name,
         has_motor ? "1, for the motor's torque" : "0, unless the motor key is set");
  }
  const int force = model->actuator_outadr[actuator];
  const double gear = model->actuator_gear[6 * static_cast<size_t>(force)];
  if (gear == 0) fail("gear = \"0\" of actuator \"{}\" is not valid: it must not be 0", name);
  const Interval own =
      range_at(model->actuator_forcerange, actuator, model->actuator_forcelimited[actuator]);
  const Interval torque = range_at(model->jnt_actfrcrange, joint, model->jnt_actfrclimited[joint]);
  const Interval geared = extent(Vector{torque.low / gear, torque.high / gear});
  const Interval range{std::max(own.low, geared.low), std::min(own.high, geared.high)};
  if (range.width() <= 0)
    fail("forcerange of actuator \"{}\" and actuatorfrcrange of its joint do not overlap", name);
  return {actuator,
          joint,
          model->jnt_dofadr[joint],
          model->jnt_qposadr[joint],
          model->actuator_ctrladr[actuator],
          force,
          model->actuator_actadr[actuator],
          gear,
          {},
          range,
          shares_limit(model, actuator, joint)};
}

Joint describe_joint(const mjModel* model, const Drive& drive, bool has_motor) {
  // The compiler makes an mjData before it knows the inertia.
  const double inertia = model->dof_M0[drive.dof] > 0 ? model->dof_M0[drive.dof] / drive.gear : 1;
  return {element_name(model, mjOBJ_JOINT, drive.joint),
          model->jnt_type[drive.joint] == mjJNT_SLIDE,
          range_at(model->jnt_range, drive.joint, model->jnt_limited[drive.joint]),
          has_motor ? Interval{}
                    : Interval{std::max(drive.force_range.low, drive.line.low),
                               std::min(drive.force_range.high, drive.line.high)},
          has_motor ? inertia * drive.motor.resistance : inertia,
          1 / (model->dof_damping[drive.dof] * model->dof_invweight0[drive.dof]),
          {},
          drive.gear};
}

Names find_coupled_joints(const mjModel* model, const std::vector<Drive>& drives) {
  const auto carries = [&](int ancestor, int dof) {
    while (dof > ancestor) dof = model->dof_parentid[dof];
    return dof == ancestor;
  };
  Names names;
  for (int joint = 0; joint < model->njnt; ++joint) {
    const int dof = model->jnt_dofadr[joint];
    const auto is = [&](const Drive& drive) { return drive.dof == dof; };
    const auto touches = [&](const Drive& drive) {
      return carries(dof, drive.dof) || carries(drive.dof, dof);
    };
    if (std::none_of(drives.begin(), drives.end(), is) &&
        std::any_of(drives.begin(), drives.end(), touches)) {
      names.push_back(element_name(model, mjOBJ_JOINT, joint));
    }
  }
  return names;
}

Names describe_ties(const mjModel* model, const std::vector<Drive>& drives) {
  Names clauses;
  for (const Tie& tie : find_ties(model)) {
    const auto tied = [&](const Drive& drive) {
      return std::ranges::count(tie.joints, drive.joint) > 0;
    };
    if (std::ranges::none_of(drives, tied)) continue;
    Names names;
    for (const int joint : tie.joints) names.push_back(element_name(model, mjOBJ_JOINT, joint));
    clauses.push_back(fmt::format("{} couples {}", tie.by, excerpt(join(names))));
  }
  return clauses;
}

// A pair of which the model lacks a body is passed over: a scene may attach only part of a model.
std::vector<BodyPair> read_body_pairs(const mjModel* model, const std::string& text,
                                      const std::vector<Affixes>& affixes) {
  std::vector<BodyPair> pairs;
  for (const std::string& pair : split(text, ";")) {
    std::vector<int> bodies;
    for (const std::string& word : split(pair, ",")) {
      const std::string name(trim(word));
      int& body = bodies.emplace_back(find_element(model, mjOBJ_BODY, name, affixes));
      for (int other = 0; body < 0 && other < model->nbody; ++other) {
        if (element_name(model, mjOBJ_BODY, other) == name) body = other;
      }
    }
    if (bodies.size() != 2)
      fail("always_touching = \"{}\" is not valid: it must be pairs of bodies, as \"a, b; c, d\"",
           excerpt(text));
    if (bodies[0] >= 0 && bodies[1] >= 0) pairs.emplace_back(std::minmax(bodies[0], bodies[1]));
  }
  return pairs;
}

// The columns of a path bear the names that the joints had before their model joined a scene.
void find_local_names(const std::string& path_file, const std::vector<Affixes>& candidates,
                      Plant& plant) {
  if (path_file.empty() || candidates.size() == 1) return;
  const CsvTable table = CsvTable::read(path_file);
  for (const auto& affixes : backwards(candidates)) {
    const auto has_column = [&](const Joint& joint) {
      const std::string name = affixes.without(joint.name);
      return table.find(name) || table.find(name + ".position");
    };
    if (!std::ranges::all_of(plant.joints, has_column)) continue;
    for (Joint& joint : plant.joints) joint.local_name = affixes.without(joint.name);
    return;
  }
}

// Likewise the names in a fit or a nominal model. Returns what made them the joints' names.
const Affixes* rename(Names& names, const Names& joints, const std::vector<Affixes>& candidates) {
  for (const Affixes& affixes : candidates) {
    Names renamed;
    for (const std::string& name : names) renamed.push_back(affixes.around(name));
    if (renamed != joints) continue;
    names = renamed;
    return &affixes;
  }
  return nullptr;
}

void rename_fit(Fit& fit, const Names& joints, const std::vector<Affixes>& candidates) {
  const Affixes* affixes = rename(fit.joints, joints, candidates);
  if (affixes == nullptr) return;
  for (FittedModel& model : fit.models) {
    const size_t quantity = std::min(model.target.rfind('.'), model.target.size());
    model.target =
        affixes->around(model.target.substr(0, quantity)) + model.target.substr(quantity);
  }
  if (!fit.residual) return;
  auto renamed = std::make_shared<ResidualFit>(*fit.residual);
  renamed->nominal.names = joints;
  fit.residual = renamed;
}

}  // namespace

PluginHeader& plugin_header(const mjModel* model, const mjData* data, int instance) {
  return *reinterpret_cast<PluginHeader*>(data->plugin_state + model->plugin_stateadr[instance]);
}

Span controller_state(const mjModel* model, const mjData* data, int instance, size_t size) {
  return Span(data->plugin_state + model->plugin_stateadr[instance],
              model->plugin_statenum[instance])
      .subspan(kHeaderSize, size);
}

Binding::Binding(const mjModel* model, int instance)
    : settings(instance_settings(model, instance)), design(read_design(model, instance)) {
  for (const Drive& drive : drives) {
    if (model->actuator_delay[drive.actuator] == 0) continue;
    design.warnings.push_back(fmt::format(
        "the delay of actuator \"{}\" has no effect on a plugin; give it as the key actuator_delay",
        element_name(model, mjOBJ_ACTUATOR, drive.actuator)));
  }
  for (const std::string& tie : ties)
    design.warnings.push_back(tie + "; the guarantee does not cover the force in that coupling");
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
    plant.nominal = std::make_shared<NominalModel>(
        named_fit && named_fit->residual && named_fit->joints == plant.joint_names()
            ? named_fit->residual->nominal
        : options.learning.nominal.empty()
            ? own_nominal(model)
            : read_nominal_key(model, options.learning.nominal, plant.joint_names()));
  }
  return design_loop(options, plant);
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

std::vector<int> instance_actuators(const mjModel* model, int instance) {
  std::vector<int> actuators;
  for (int actuator = 0; actuator < model->nactuator; ++actuator) {
    if (model->actuator_plugin[actuator] == instance) actuators.push_back(actuator);
  }
  return actuators;
}

bool is_sensor_of(const mjModel* model, int instance, int sensor) {
  return model->sensor_plugin[sensor] == instance;  // the compiler asks before it has set the types
}

bool is_promise_sensor(const mjModel* model, int instance, int sensor) {
  bool is_first = true;
  for (int other = 0; other < sensor; ++other) is_first &= !is_sensor_of(model, instance, other);
  return !is_first && is_sensor_of(model, instance, sensor) &&
         element_name(model, mjOBJ_SENSOR, sensor).find("promise") != std::string::npos;
}

size_t instance_state_size(const mjModel* model, int instance) {
  LoopOptions options = parse_loop_options(instance_settings(model, instance));
  options.tuning.period =
      model->opt.timestep *
      std::round(options.tuning.period.value_or(model->opt.timestep) / model->opt.timestep);
  const size_t joints = std::min(instance_actuators(model, instance).size(), kMostJoints);
  return kHeaderSize + LoopLayout(options, joints, options.faults.motor.empty() ? 2 : 3).size() +
         ActuatorModel::memory_size(options.faults, joints, model->opt.timestep);
}

InputGains::InputGains(const mjModel* model, const Binding& binding)
    : gains_(binding.design.plant.state_size() * binding.drives.size()),
      unit_forces_(binding.drives.size() * model->nv),
      accelerations_(unit_forces_.size()) {
  const size_t joints = binding.drives.size();
  for (size_t j = 0; j < joints; ++j) {
    gains_[j * joints + j] = 1;
    unit_forces_[j * model->nv + binding.drives[j].dof] = binding.drives[j].gear;
  }
}

ConstSpan InputGains::operator()(const mjModel* model, mjData* data, const Binding& binding,
                                 const Motor& motor_factors) {
  const size_t joints = binding.drives.size();
  host().mj_solveM(model, data, accelerations_.data(), unit_forces_.data(),
                   static_cast<int>(joints));
  for (size_t row = 0; row < joints; ++row) {
    const Drive& drive = binding.drives[row];
    for (size_t j = 0; j < joints; ++j)
      gains_[(joints + row) * joints + j] = accelerations_[j * model->nv + drive.dof];
    if (binding.has_motors())
      gains_[(2 * joints + row) * joints + row] = 1 / drive.motor.scaled(motor_factors).inductance;
  }
  return gains_;
}

}  // namespace surestep
