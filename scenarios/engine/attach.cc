#include "scenarios/engine/attach.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/fail.h"
#include "plugin/binding.h"

namespace surestep {
namespace {

std::vector<mjsElement*> elements(const mjSpec* spec, mjtObj type) {
  std::vector<mjsElement*> found;
  for (mjsElement* next = mjs_firstElement(spec, type); next != nullptr;
       next = mjs_nextElement(spec, next))
    found.push_back(next);
  return found;
}

// The joint that an actuator acts on, or −1.
int joint_of(const mjModel* model, int actuator) {
  const int type = model->actuator_trntype[actuator];
  return type == mjTRN_JOINT || type == mjTRN_JOINTINPARENT
             ? entry(model->actuator_trnid, actuator, 2)[0]
             : -1;
}

bool is_scalar(const mjModel* model, int joint) {
  return model->jnt_type[joint] == mjJNT_HINGE || model->jnt_type[joint] == mjJNT_SLIDE;
}

int controller_of(const mjModel* model, int actuator) {
  const int instance = model->actuator_plugin[actuator];
  return instance >= 0 &&
                 std::string_view(mjp_getPluginAtSlot(model->plugin[instance])->name) == kPluginName
             ? instance
             : -1;
}

double gear_of(const mjModel* model, int actuator) {
  return entry(model->actuator_gear, model->actuator_outadr[actuator], 6)[0];
}

Interval scaled(Interval range, double factor) {
  return factor == 0 ? Interval{0, 0} : extent(Vector{range.low * factor, range.high * factor});
}

// A plain motor's limit is often written as its ctrlrange; a servo's ctrlrange is no force at all.
Interval force_limit(const mjModel* model, int actuator) {
  const auto forces = entry(model->actuator_forcerange, actuator, 2);
  Interval range =
      model->actuator_forcelimited[actuator] ? Interval{forces[0], forces[1]} : Interval{};
  const int ctrl = model->actuator_ctrladr[actuator];
  const int dynamics = model->actuator_dyntype[actuator];
  if (model->actuator_plugin[actuator] < 0 && model->actuator_gaintype[actuator] == mjGAIN_FIXED &&
      model->actuator_biastype[actuator] == mjBIAS_NONE && dynamics != mjDYN_INTEGRATOR &&
      model->actuator_ctrllimited[ctrl]) {
    const auto controls = entry(model->actuator_ctrlrange, ctrl, 2);
    const Interval reach =
        scaled({controls[0], controls[1]}, entry(model->actuator_gainprm, actuator, mjNGAIN)[0]);
    range = {std::max(range.low, reach.low), std::min(range.high, reach.high)};
  }
  return range;
}

void set_limit(mjtLimited& limited, double* range, Interval value) {
  const bool finite = std::isfinite(value.width());
  limited = finite ? mjLIMITED_TRUE : mjLIMITED_FALSE;
  range[0] = finite ? value.low : 0;
  range[1] = finite ? value.high : 0;
}

void use_instance(mjsPlugin& user, const mjsPlugin& instance, const std::string& name) {
  user.element = instance.element;
  user.active = true;
  mjs_setString(user.name, name.c_str());
  mjs_setString(user.plugin_name, kPluginName);
}

}  // namespace

std::string unused_name(const mjSpec* spec, mjtObj type, const std::string& wanted) {
  std::string name = wanted;
  for (int number = 2; mjs_findElement(spec, type, name.c_str()) != nullptr; ++number)
    name = fmt::format("{}_{}", wanted, number);
  return name;
}

Attachment::Attachment(const Path& model_file, const Names& joints)
    : spec_(parse_model(model_file)), original_(compile(spec_.get(), model_file.string())) {
  for (mjsElement* element : elements(spec(), mjOBJ_ACTUATOR))
    old_actuators_.push_back(mjs_asActuator(element));
  choose_joints(joints);
  if (joints_.empty())
    fail("{} has no actuator on a hinge or slide joint; name the joints to drive",
         model_file.string());
  for (const int joint : joints_) {
    for (const int actuator : actuators_on(joint))
      old_instance_ = std::max(old_instance_, controller_of(original(), actuator));
  }
  if (!had_controller()) return;
  std::vector<int> driven;
  Names names;
  for (const int actuator : instance_actuators(original(), old_instance_)) {
    driven.push_back(joint_of(original(), actuator));
    names.push_back(element_name(original(), mjOBJ_JOINT, driven.back()));
  }
  if (!std::is_permutation(driven.begin(), driven.end(), joints_.begin(), joints_.end())) {
    fail("the model's controller drives {}; joints must list exactly those, or none of them",
         join(names));
  }
}

std::vector<int> Attachment::actuators_on(int joint) const {
  std::vector<int> found;
  for (int actuator = 0; actuator < original()->nactuator; ++actuator) {
    // Beside an existing controller, other actuators are part of the plant.
    const bool counts = !had_controller() || controller_of(original(), actuator) >= 0;
    if (counts && joint_of(original(), actuator) == joint) found.push_back(actuator);
  }
  return found;
}

void Attachment::choose_joints(const Names& names) {
  const mjModel* model = original();
  Names known;
  for (int joint = 0; joint < model->njnt; ++joint)
    known.push_back(element_name(model, mjOBJ_JOINT, joint));
  const auto listed = [&](int joint) {
    return std::find(joints_.begin(), joints_.end(), joint) != joints_.end();
  };
  for (const std::string& name : names) {
    const auto joint =
        static_cast<int>(std::find(known.begin(), known.end(), name) - known.begin());
    if (joint == model->njnt)
      fail("the model has no joint \"{}\"; the nearest is \"{}\"", excerpt(name),
           nearest_name(name, known));
    if (!is_scalar(model, joint))
      fail("joint \"{}\" is a ball or free joint; it must be a hinge or a slide", name);
    if (listed(joint)) fail("joints lists \"{}\" twice", name);
    joints_.push_back(joint);
  }
  if (!names.empty()) return;
  int first_controller = -1;
  for (int actuator = 0; actuator < model->nactuator && first_controller < 0; ++actuator)
    first_controller = controller_of(model, actuator);
  for (int actuator = 0; actuator < model->nactuator; ++actuator) {
    const int joint = joint_of(model, actuator);
    if (joint >= 0 && is_scalar(model, joint) && !listed(joint) &&
        controller_of(model, actuator) == first_controller)
      joints_.push_back(joint);
  }
}

void Attachment::attach(const Settings& settings) {
  Settings merged = settings;
  if (had_controller()) merged.merge(instance_settings(original(), old_instance_));
  const bool motors = !parse_controller_options(merged).motor.empty();
  configure(merged);
  replace_actuators(motors);
  rewrite_keyframes(motors);
  if (had_controller()) return;
  mjsSensor* sensor = mjs_addSensor(spec());
  mjs_setName(sensor->element, unused_name(spec(), mjOBJ_SENSOR, instance_name_).c_str());
  sensor->type = mjSENS_PLUGIN;
  use_instance(sensor->plugin, instance_, instance_name_);
}

void Attachment::configure(const Settings& settings) {
  mjs_activatePlugin(spec(), kPluginName);
  if (had_controller()) {
    instance_.element = elements(spec(), mjOBJ_PLUGIN).at(old_instance_);
    instance_name_ = mjs_getString(mjs_getName(instance_.element));
  } else {
    instance_name_ = unused_name(spec(), mjOBJ_PLUGIN, "surestep");
    mjsPlugin* added = mjs_addPlugin(spec());
    mjs_setName(added->element, instance_name_.c_str());
    use_instance(*added, *added, instance_name_);
    instance_.element = added->element;
  }
  // The attributes are a std::map of the standard library that MuJoCo was built with, which is not
  // ours. So MuJoCo builds one from XML, and we only pass its address on.
  std::string config;
  for (const auto& [key, value] : settings) {
    if (!value.empty())
      config += fmt::format("<config key=\"{}\" value=\"{}\"/>", key, escape_markup(value));
  }
  const SpecPointer donor =
      parse_model_text(fmt::format("<mujoco><extension><plugin plugin=\"{}\"><instance "
                                   "name=\"donor\">{}</instance></plugin></extension></mujoco>",
                                   kPluginName, config));
  mjs_setPluginAttributes(&instance_, const_cast<void*>(mjs_getPluginAttributes(mjs_asPlugin(
                                          mjs_firstElement(donor.get(), mjOBJ_PLUGIN)))));
}

// Actuators are converted where they stand, so that others keep their ids. The plugin's joints go
// in the order of its actuators, so the places are dealt out in the order of `joints_`.
void Attachment::replace_actuators(bool motors) {
  std::vector<int> places, spares;
  Names names;
  for (const int joint : joints_) {
    const std::vector<int> old = actuators_on(joint);
    const char* name = old.empty() ? nullptr : mj_id2name(original(), mjOBJ_ACTUATOR, old[0]);
    names.push_back(name != nullptr ? name
                                    : unused_name(spec(), mjOBJ_ACTUATOR,
                                                  element_name(original(), mjOBJ_JOINT, joint)));
    for (const int actuator : old) (actuator == old[0] ? places : spares).push_back(actuator);
  }
  std::sort(places.begin(), places.end());
  for (const int place : places) {
    drivers_.push_back(old_actuators_[place]);
    mjs_setName(drivers_.back()->element, fmt::format("surestep renaming {}", place).c_str());
  }
  while (drivers_.size() < joints_.size()) drivers_.push_back(mjs_addActuator(spec(), nullptr));
  for (size_t j = 0; j < joints_.size(); ++j) {
    convert(drivers_[j], joints_[j], motors);
    mjs_setName(drivers_[j]->element, names[j].c_str());
  }
  for (const int spare : spares)
    mjs_delete(spec(), std::exchange(old_actuators_[spare], nullptr)->element);
}

void Attachment::convert(mjsActuator* actuator, int joint, bool motors) {
  const mjModel* model = original();
  const std::vector<int> old = actuators_on(joint);
  const double gear = old.empty() || gear_of(model, old[0]) == 0 ? 1 : gear_of(model, old[0]);
  Interval force = old.empty() ? Interval{} : Interval{0, 0};
  for (const int replaced : old) {
    const Interval share = scaled(force_limit(model, replaced), gear_of(model, replaced) / gear);
    force = {force.low + share.low, force.high + share.high};
  }
  const auto range = entry(model->jnt_range, joint, 2);
  Interval slider = model->jnt_limited[joint] ? Interval{range[0], range[1]} : Interval{};
  if (had_controller()) {
    const int ctrl = model->actuator_ctrladr[old[0]];
    const auto controls = entry(model->actuator_ctrlrange, ctrl, 2);
    slider = model->actuator_ctrllimited[ctrl] ? Interval{controls[0], controls[1]} : Interval{};
  }

  mjsActuator plain;
  mjs_defaultActuator(&plain);
  plain.element = actuator->element;
  for (auto member :
       {&mjsActuator::target, &mjsActuator::refsite, &mjsActuator::slidersite, &mjsActuator::info})
    plain.*member = actuator->*member;
  plain.userdata = actuator->userdata;
  plain.plugin = actuator->plugin;
  plain.trntype = mjTRN_JOINT;
  plain.gear[0] = gear;
  plain.actdim = motors ? 1 : 0;
  if (!old.empty()) {
    plain.group = model->actuator_group[old[0]];
    plain.armature = model->actuator_armature[old[0]];
    plain.damping[0] = model->actuator_damping[old[0]];
    std::ranges::copy(entry(model->actuator_dampingpoly, old[0], mjNPOLY), plain.damping + 1);
  }
  set_limit(plain.forcelimited, plain.forcerange, force);
  set_limit(plain.ctrllimited, plain.ctrlrange, slider);
  *actuator = plain;
  const std::string target = element_name(model, mjOBJ_JOINT, joint);
  for (mjsElement* element : elements(spec(), mjOBJ_JOINT)) {
    if (mjs_getId(element) == joint && mj_id2name(model, mjOBJ_JOINT, joint) == nullptr)
      mjs_setName(element, target.c_str());
  }
  mjs_setString(actuator->target, target.c_str());
  use_instance(actuator->plugin, instance_, instance_name_);
}

// A keyframe's ctrl for a driven joint becomes its position there, so that loading it holds the
// pose.
void Attachment::rewrite_keyframes(bool motors) {
  const mjModel* model = original();
  const std::vector<mjsElement*> keys = elements(spec(), mjOBJ_KEY);
  for (int key = 0; key < std::min<mjtSize>(model->nkey, std::ssize(keys)); ++key) {
    const ConstSpan old_ctrl = entry(model->key_ctrl, key, model->nu),
                    old_act = entry(model->key_act, key, model->na);
    Vector ctrl, act;
    for (mjsElement* element : elements(spec(), mjOBJ_ACTUATOR)) {
      const auto driver = std::ranges::find(drivers_, mjs_asActuator(element));
      if (driver == drivers_.end()) {
        const auto id =
            std::ranges::find(old_actuators_, mjs_asActuator(element)) - old_actuators_.begin();
        for (int k = 0; k < model->actuator_ctrlnum[id]; ++k)
          ctrl.push_back(old_ctrl[model->actuator_ctrladr[id] + k]);
        for (int k = 0; k < model->actuator_actnum[id]; ++k)
          act.push_back(old_act[model->actuator_actadr[id] + k]);
        continue;
      }
      const int joint = joints_[driver - drivers_.begin()];
      const int old = had_controller() ? actuators_on(joint)[0] : -1;
      ctrl.push_back(old >= 0 ? old_ctrl[model->actuator_ctrladr[old]]
                              : entry(model->key_qpos, key, model->nq)[model->jnt_qposadr[joint]]);
      if (motors)
        act.push_back(
            old >= 0 && model->actuator_actnum[old] > 0 ? old_act[model->actuator_actadr[old]] : 0);
    }
    mjs_setDouble(mjs_asKey(keys[key])->ctrl, ctrl.data(), static_cast<int>(ctrl.size()));
    mjs_setDouble(mjs_asKey(keys[key])->act, act.data(), static_cast<int>(act.size()));
  }
}

int Attachment::instance_in(const mjModel* model) const {
  return model->actuator_plugin[mjs_getId(drivers_.front()->element)];
}

}  // namespace surestep
