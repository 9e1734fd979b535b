#pragma once

#include "plugin/binding.h"
#include "scenarios/engine/attach.h"
#include "scenarios/scenario/scenario.h"

namespace surestep {

// The scenario's model as an mjSpec with the controller attached, running `method`.
Attachment attach_scenario(const Scenario& scenario, Method method);

// A scenario's model, compiled with the controller running one method.
class Robot {
 public:
  Robot(const Scenario& scenario, Method method)
      : Robot(scenario, attach_scenario(scenario, method)) {}

  const Design& design() const { return binding.design; }
  size_t joint_count() const { return binding.drives.size(); }
  // Whether trials need an excitation and a fit from the study.
  bool needs_fit() const { return layout.samples.size > 0; }
  // Puts `data` at the first keyframe, or qpos0, with ctrl at the set point.
  void reset(const mjModel* varied_model, mjData* data) const;

  ModelPointer model;
  int instance;
  Binding binding;
  StateLayout layout;
  int payload_body;  // or −1
  Vector home;       // the plant's state there
  Vector set_point;
  std::uint64_t physics_hash;  // of the model as the user wrote it

 private:
  Robot(const Scenario& scenario, const Attachment& attachment);
};

// Writes the attached model as MJCF whose assets resolve from `path`, with `fit` embedded if given.
void write_attached_model(const Scenario& scenario, Method method, const std::optional<Fit>& fit,
                          const Path& path);

}  // namespace surestep
