// The inputs and sensors that an Attachment can give its controller.
#include <algorithm>

#include "scenarios/program/model/attach.h"
#include "scenarios/program/model/spec_edits.h"

namespace surestep {

bool Attachment::had_input(bool (*is_of_kind)(const mjModel*, int)) const {
  return had_controller() &&
         std::ranges::any_of(instance_actuators(original(), old_instance_, true),
                             [&](int input) { return is_of_kind(original(), input); });
}

void Attachment::add_input(const std::string& joint, const std::string& name) {
  use_instance(add_joint_actuator(spec(), joint, name).plugin, instance_, instance_name_);
}

void Attachment::add_velocity_inputs() {
  if (had_input(is_velocity_input)) return;
  for (const mjsActuator* driver : drivers_) {
    const std::string joint = mjs_getString(driver->target);
    add_input(joint, joint + " " + kVelocityInputName);
  }
}

void Attachment::add_payload_input() {
  if (!had_input(is_payload_input))
    add_input(mjs_getString(drivers_.back()->target), kPayloadInputName);
}

void Attachment::add_sensor(const std::string& name) {
  mjsSensor* sensor = mjs_addSensor(spec());
  mjs_setName(sensor->element, unused_name(spec(), mjOBJ_SENSOR, name).c_str());
  sensor->type = mjSENS_PLUGIN;
  use_instance(sensor->plugin, instance_, instance_name_);
}

bool Attachment::add_later_sensor(const mjModel* model, SensorKind kind, const std::string& name) {
  const int instance = instance_in(model);
  bool has_first = false;
  for (int sensor = 0; sensor < model->nsensor; ++sensor) {
    if (sensor_kind(model, instance, sensor) == kind) return false;
    has_first |= is_sensor_of(model, instance, sensor);
  }
  if (!has_first && kind == SensorKind::kPromise) return false;
  if (!has_first && kind != SensorKind::kForce)
    add_sensor(instance_name_);  // the tool's came before
  add_sensor(name);
  return true;
}

void Attachment::add_promise_sensor(const mjModel* model) {
  add_later_sensor(model, SensorKind::kPromise, instance_name_ + " promise");
}

bool Attachment::add_set_point_sensor(const mjModel* model) {
  return add_later_sensor(model, SensorKind::kSetPoints, "surestep set points");
}

}  // namespace surestep
