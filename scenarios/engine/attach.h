#pragma once

#include "core/base/option.h"
#include "scenarios/engine/mujoco.h"

namespace surestep {

// An edit of a model that puts the controller in place of some joints' actuators, keeping their
// names, gears and force limits. If the model has a controller on those joints, it is reconfigured.
class Attachment {
 public:
  // Without `joints`: those of the model's first controller, or else every actuated hinge and
  // slide.
  Attachment(const Path& model_file, const Names& joints);

  // `settings` override those in the model. Call it once.
  void attach(const Settings& settings);

  mjSpec* spec() const { return spec_.get(); }
  const mjModel* original() const { return original_.get(); }
  const std::vector<int>& joints() const { return joints_; }
  bool had_controller() const { return old_instance_ >= 0; }
  // The controller's instance in a model compiled from spec().
  int instance_in(const mjModel* model) const;

 private:
  std::vector<int> actuators_on(int joint) const;
  void choose_joints(const Names& names);
  void configure(const Settings& settings);
  void replace_actuators(bool motors);
  void convert(mjsActuator* actuator, int joint, bool motors);
  void rewrite_keyframes(bool motors);

  SpecPointer spec_;
  ModelPointer original_;
  std::vector<mjsActuator*> old_actuators_;  // by their id in the original
  std::vector<mjsActuator*> drivers_;        // one per joint
  std::vector<int> joints_;
  int old_instance_ = -1;
  mjsPlugin instance_{};
  std::string instance_name_;
};

// A name that no element of this type has.
std::string unused_name(const mjSpec* spec, mjtObj type, const std::string& wanted);

}  // namespace surestep
