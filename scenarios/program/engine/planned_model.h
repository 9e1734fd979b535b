#pragma once

#include "core/plants/plant_posterior.h"
#include "scenarios/program/model/attach.h"
#include "scenarios/program/task/plan.h"

namespace surestep {

// A scenario's model as a spec with the controller attached, and its task fitted to it.
class PlannedModel {
 public:
  PlannedModel(const Scenario& scenario, const Contender& method);

  std::shared_ptr<PlantPosterior> posterior;  // of plant.from_fit, or null
  Attachment attachment;
  TaskPlan plan;
  Settings given;              // the controller's keys, from the scenario and the model alone
  std::uint64_t content_hash;  // of the model as the user wrote it

 private:
  // Returns whether the set point was left to the study.
  bool read_poses(const Scenario& scenario, const mjModel* model, const Binding& binding);
  // Returns whether the spec has changed.
  bool handle_overlaps(const Scenario& scenario, const mjModel* model, const Binding& binding);
};

// To the first keyframe, or else qpos0.
void reset_to_start(const mjModel* model, mjData* data);

}  // namespace surestep
