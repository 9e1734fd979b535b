#include "scenarios/program/model/attach.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/fail.h"
#include "plugin/binding.h"
#include "plugin/ties.h"
#include "scenarios/program/model/floating_base.h"
#include "scenarios/program/model/joint_choice.h"
#include "scenarios/program/model/spec_edits.h"

namespace surestep {
namespace {

std::vector<int> joints_to_drive(const ModelFile& file, const Names& named) {
  const Names& locked = file.urdf().locked;
  const bool names_locked = std::ranges::find_first_of(named, locked) != named.end();
  if (names_locked || (!locked.empty() && file.model->njnt == 0))
    fail("{}: the range of {} is a single position, so it is locked and is not driven{}",
         file.path().string(), excerpt(join(locked)),
         names_locked ? "; leave it out of joints" : ", and no other joint is left");
  return choose_joints(file.model.get(), named);
}

}  // namespace

Attachment::Attachment(const Path& model_file, const Names& joints, bool weld_base)
    : file_(model_file), joints_(joints_to_drive(file_, joints)) {
  if (joints_.empty())
    fail("{} has no actuator on a hinge or slide joint; name the joints to drive",
         model_file.string());
  if (const std::vector<int> bases = floating_bases(original(), joints_);
      weld_base && !bases.empty()) {
    Names names;
    for (const int joint : joints_)
      names.push_back(ensure_name(spec(), original(), mjOBJ_JOINT, joint));
    weld_bases(spec(), original(), bases);
    welded_ = file_.compile();
    joints_ = choose_joints(original(), names);
  }
  for (mjsElement* element : elements(spec(), mjOBJ_ACTUATOR))
    old_actuators_.push_back(mjs_asActuator(element));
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
  std::vector<int> found = driving_actuators(original(), joint);
  // Beside an existing controller, other actuators are part of the plant.
  if (had_controller())
    std::erase_if(found, [&](int actuator) { return controller_of(original(), actuator) < 0; });
  return found;
}

void Attachment::attach(const Settings& settings) {
  Settings merged = settings;
  for (const auto& [key, name] : settings_) merged[key] = name;  // what is embedded already
  if (had_controller()) merged.merge(instance_settings(original(), old_instance_));
  const bool motors = !parse_loop_options(merged).faults.motor.empty();
  for (const int joint : joints_) replaced_.emplace_back(original(), joint, actuators_on(joint));
  for (auto& [key, value] : actuator_settings(merged)) merged[key] = std::move(value);
  const std::vector<mjsElement*> old_plugins = elements(spec(), mjOBJ_PLUGIN);
  add_instance();
  reconfigure(merged);
  replace_actuators(motors);
  rewrite_keyframes(motors);
  remove_idle_plugins(old_plugins);
  if (!had_controller()) add_sensor(instance_name_);
}

// MuJoCo's own plugins refuse to start without an actuator.
void Attachment::remove_idle_plugins(const std::vector<mjsElement*>& instances) {
  const mjModel* model = original();
  const auto is_replaced = [&](int actuator) {
    return controller_of(model, actuator) < 0 &&
           std::ranges::count(actuators_on(joint_of(model, actuator)), actuator) > 0 &&
           std::ranges::count(joints_, joint_of(model, actuator)) > 0;
  };
  for (mjsElement* instance : elements(spec(), mjOBJ_PLUGIN)) {
    if (std::ranges::count(instances, instance) == 0) continue;
    const int id = static_cast<int>(std::ranges::find(instances, instance) - instances.begin());
    const std::vector<int> users = instance_actuators(model, id);
    if (!users.empty() && std::ranges::all_of(users, is_replaced) &&
        std::count(model->sensor_plugin, model->sensor_plugin + model->nsensor, id) == 0)
      mjs_delete(spec(), instance);
  }
}

bool Attachment::keep_to_servo_ranges() {
  bool has_changed = false;
  for (size_t j = 0; j < drivers_.size(); ++j) {
    mjsActuator& driver = *drivers_[j];
    const Interval slider = driver.ctrllimited == mjLIMITED_TRUE
                                ? Interval{driver.ctrlrange[0], driver.ctrlrange[1]}
                                : Interval{};
    const Interval both = common_part(slider, replaced_[j].positions);
    has_changed |= both != slider;
    set_limit(driver.ctrllimited, driver.ctrlrange, both);
  }
  return has_changed;
}

void Attachment::embed(const std::string& key, const std::string& text) {
  const std::string name =
      fmt::format("surestep {} of {}", key, element_name(original(), mjOBJ_JOINT, joints_.front()));
  mjsElement* earlier = mjs_findElement(spec(), mjOBJ_TEXT, name.c_str());
  mjsText* element = earlier != nullptr ? mjs_asText(earlier) : mjs_addText(spec());
  if (earlier == nullptr) mjs_setName(element->element, name.c_str());
  mjs_setString(element->data, join(split(text, "\n"), "").c_str());
  if (instance_name_.empty()) {
    settings_[key] = name;
  } else {
    reconfigure({{key, name}});
  }
}

// With the motor key, the user has described the motors' lag and line.
Settings Attachment::actuator_settings(const Settings& given) const {
  const LoopOptions options = parse_loop_options(given);
  const auto given_or_none = [&](const Vector& values, const char* key, size_t group) {
    return values.empty() ? Vector(group * joints_.size())
                          : per_joint(values, joints_.size(), key, group);
  };
  Vector delays = given_or_none(options.faults.actuator_delay, "actuator_delay", 1),
         lags = given_or_none(options.faults.actuator_lag, "actuator_lag", 1),
         lines = given_or_none(options.faults.actuator_line, "actuator_line", 3);
  Vector gains;
  for (size_t j = 0; j < joints_.size(); ++j) {
    const ReplacedActuators& old = replaced_[j];
    gains.insert(gains.end(), {old.servo.stiffness, old.servo ? old.servo.damping : 0});
    delays[j] = std::max(delays[j], old.delay);
    if (!options.faults.motor.empty()) continue;
    lags[j] = std::max(lags[j], old.lag);
    if (std::isfinite(old.line.width()))
      std::ranges::copy(Vector{old.line.low, old.line.high, old.line_slope}, &lines[3 * j]);
  }
  if (!options.faults.servo_gains.empty()) gains = options.faults.servo_gains;
  Settings settings;
  for (const auto& [key, values] : {std::pair{"actuator_delay", delays},
                                    {"actuator_lag", lags},
                                    {"actuator_line", lines},
                                    {"servo_gains", gains}}) {
    if (extent(values) != Interval{0, 0}) settings[key] = exact_text(values);
  }
  return settings;
}

void Attachment::add_instance() {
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
}

void Attachment::reconfigure(const Settings& settings) {
  for (const auto& [key, value] : settings) settings_[key] = value;
  // The attributes are a std::map of the standard library that MuJoCo was built with, which is not
  // ours. So MuJoCo builds one from XML, and we only pass its address on.
  std::string config;
  for (const auto& [key, value] : settings_) {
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
    const std::string target = ensure_name(spec(), original(), mjOBJ_JOINT, joint);
    const char* name = old.empty() ? nullptr : mj_id2name(original(), mjOBJ_ACTUATOR, old[0]);
    names.push_back(name != nullptr ? name : unused_name(spec(), mjOBJ_ACTUATOR, target));
    for (const int actuator : old) (actuator == old[0] ? places : spares).push_back(actuator);
  }
  std::sort(places.begin(), places.end());
  for (const int place : places) {
    drivers_.push_back(old_actuators_[place]);
    mjs_setName(drivers_.back()->element, fmt::format("surestep renaming {}", place).c_str());
  }
  while (drivers_.size() < joints_.size()) drivers_.push_back(mjs_addActuator(spec(), nullptr));
  for (size_t j = 0; j < joints_.size(); ++j) {
    convert(j, motors);
    mjs_setName(drivers_[j]->element, names[j].c_str());
  }
  for (const int spare : spares) remove_spare(spare);
}

// Its sensors go to the actuator that now gives the joint's whole force.
void Attachment::remove_spare(int actuator) {
  const auto place = std::ranges::find(joints_, joint_of(original(), actuator)) - joints_.begin();
  const char* heir = mjs_getString(mjs_getName(drivers_[place]->element));
  const char* name = mj_id2name(original(), mjOBJ_ACTUATOR, actuator);
  for (mjsElement* element : elements(spec(), mjOBJ_SENSOR)) {
    mjsSensor* sensor = mjs_asSensor(element);
    if (name != nullptr && sensor->objtype == mjOBJ_ACTUATOR &&
        std::string_view(name) == mjs_getString(sensor->objname))
      mjs_setString(sensor->objname, heir);
  }
  mjs_delete(spec(), std::exchange(old_actuators_[actuator], nullptr)->element);
}

void Attachment::convert(size_t place, bool motors) {
  const mjModel* model = original();
  const int joint = joints_[place];
  mjsActuator* actuator = drivers_[place];
  const ReplacedActuators& kept = replaced_[place];
  const std::vector<int> old = actuators_on(joint);
  const auto range = entry(model->jnt_range, joint, 2);
  Interval slider = model->jnt_limited[joint] ? Interval{range[0], range[1]} : Interval{};
  if (had_controller()) {
    const int ctrl = model->actuator_ctrladr[old[0]];
    const auto controls = entry(model->actuator_ctrlrange, ctrl, 2);
    slider = model->actuator_ctrllimited[ctrl] ? Interval{controls[0], controls[1]} : Interval{};
  }

  mjsActuator plain = blank_copy(*actuator);
  plain.trntype = mjTRN_JOINT;
  plain.gear[0] = kept.gear;
  plain.actdim = motors ? 1 : 0;
  // Of a joint's actuators, one that is switched on decides the group.
  for (const int replaced : old) {
    if (replaced == old[0] || !is_switched_off(model, replaced))
      plain.group = model->actuator_group[replaced];
  }
  plain.armature = kept.armature;
  std::ranges::copy(kept.damping, plain.damping);
  set_limit(plain.forcelimited, plain.forcerange, kept.force);
  set_limit(plain.ctrllimited, plain.ctrlrange, slider);
  *actuator = plain;
  mjs_setDefault(actuator->element, neutral_class(spec()));
  mjs_setString(actuator->target, ensure_name(spec(), model, mjOBJ_JOINT, joint).c_str());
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
