#pragma once

#include "core/base/option.h"
#include "plugin/binding.h"
#include "scenarios/program/model/model_file.h"
#include "scenarios/program/model/replaced_actuators.h"

namespace surestep {

// An edit of a model that puts the controller in place of some joints' actuators, keeping their
// names, and what limits or slows them. If the model has a controller on those joints, it is
// reconfigured.
class Attachment {
 public:
  // See choose_joints for `joints`.
  Attachment(const Path& model_file, const Names& joints, bool weld_base);

  // `settings` override those in the model. Call it once.
  void attach(const Settings& settings);
  // Changes some settings afterwards.
  void reconfigure(const Settings& settings);

  const Settings& settings() const { return settings_; }

  // For joints that are sent set points: narrows ctrl to what their servos took. Returns whether
  // that changed anything.
  bool keep_to_servo_ranges();
  // Adds an actuator for each joint's target velocity, unless the controller has them.
  void add_velocity_inputs();
  void add_payload_input();
  // Puts text into the model, and names it in this key.
  void embed(const std::string& key, const std::string& text);
  // Adds the sensor with the promise, unless `model`, compiled from spec(), has it.
  void add_promise_sensor(const mjModel* model);
  void add_cycle_sensor(const mjModel* model) {
    add_later_sensor(model, SensorKind::kCycle, "surestep cycle");
  }
  void add_tool_sensor(const mjModel* model) {
    add_later_sensor(model, SensorKind::kTool, "surestep tool");
    add_later_sensor(model, SensorKind::kForce, "surestep force");
  }
  // The same for the one with the set points. Returns whether it was added.
  bool add_set_point_sensor(const mjModel* model);

  const ModelFile& file() const { return file_; }
  mjSpec* spec() const { return file_.spec(); }
  const mjModel* original() const { return welded_ ? welded_.get() : file_.model.get(); }
  const std::vector<int>& joints() const { return joints_; }
  const std::vector<ReplacedActuators>& replaced() const { return replaced_; }
  bool had_controller() const { return old_instance_ >= 0; }
  // The controller's instance in a model compiled from spec().
  int instance_in(const mjModel* model) const;

 private:
  bool had_input(bool (*is_of_kind)(const mjModel*, int)) const;
  void add_input(const std::string& joint, const std::string& name);
  std::vector<int> actuators_on(int joint) const;
  void add_instance();
  void add_sensor(const std::string& name);
  bool add_later_sensor(const mjModel* model, SensorKind kind, const std::string& name);
  void remove_spare(int actuator);
  void replace_actuators(bool motors);
  void remove_idle_plugins(const std::vector<mjsElement*>& instances);
  Settings actuator_settings(const Settings& given) const;
  void convert(size_t place, bool motors);
  void rewrite_keyframes(bool motors);

  ModelFile file_;
  ModelPointer welded_;
  Settings settings_;
  std::vector<mjsActuator*> old_actuators_;  // by their id in the original
  std::vector<mjsActuator*> drivers_;        // one per joint
  std::vector<int> joints_;
  std::vector<ReplacedActuators> replaced_;  // likewise
  int old_instance_ = -1;
  mjsPlugin instance_{};
  std::string instance_name_;
};

}  // namespace surestep
