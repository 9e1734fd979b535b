#include "scenarios/program/model/spec_edits.h"

#include <cmath>

#include "plugin/binding.h"

namespace surestep {

void set_limit(mjtLimited& limited, double* range, Interval value) {
  const bool finite = std::isfinite(value.width());
  limited = finite ? mjLIMITED_TRUE : mjLIMITED_FALSE;
  range[0] = finite ? value.low : 0;
  range[1] = finite ? value.high : 0;
}

mjsActuator blank_copy(const mjsActuator& actuator) {
  mjsActuator blank;
  mjs_defaultActuator(&blank);
  blank.element = actuator.element;
  for (auto member :
       {&mjsActuator::target, &mjsActuator::refsite, &mjsActuator::slidersite, &mjsActuator::info})
    blank.*member = actuator.*member;
  blank.userdata = actuator.userdata;
  blank.plugin = actuator.plugin;
  return blank;
}

const mjsDefault* neutral_class(mjSpec* spec) {
  constexpr const char* kName = "surestep";
  mjsDefault* found = mjs_findDefault(spec, kName);
  if (found == nullptr) found = mjs_addDefault(spec, kName, nullptr);
  *found->actuator = blank_copy(*found->actuator);
  return found;
}

mjsActuator& add_joint_actuator(mjSpec* spec, const std::string& joint, const std::string& name) {
  mjsActuator* actuator = mjs_addActuator(spec, neutral_class(spec));
  mjs_setName(actuator->element, unused_name(spec, mjOBJ_ACTUATOR, name).c_str());
  actuator->trntype = mjTRN_JOINT;
  mjs_setString(actuator->target, joint.c_str());
  for (mjsElement* key : elements(spec, mjOBJ_KEY)) {
    int size = 0;
    const double* old = mjs_getDouble(mjs_asKey(key)->ctrl, &size);
    Vector ctrl(old, old + size);
    ctrl.push_back(0);
    mjs_setDouble(mjs_asKey(key)->ctrl, ctrl.data(), static_cast<int>(ctrl.size()));
  }
  return *actuator;
}

void use_instance(mjsPlugin& user, const mjsPlugin& instance, const std::string& name) {
  user.element = instance.element;
  user.active = true;
  mjs_setString(user.name, name.c_str());
  mjs_setString(user.plugin_name, kPluginName);
}

}  // namespace surestep
