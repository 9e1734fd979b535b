#pragma once

#include "plugin/binding.h"
#include "scenarios/program/model/replaced_actuators.h"
#include "scenarios/program/model/urdf.h"
#include "scenarios/program/task/plan.h"

// What a model has that bears on any task.
namespace surestep {

// Empty without a floating base under the driven joints.
std::vector<Finding> describe_floating_bases(const mjModel* model, const Binding& binding);

// What a URDF leaves open about the driven joints and their links, and the joints that it locks.
void note_other_controllers(const mjModel* model, int studied, TaskPlan& plan);
void note_urdf(const Urdf& urdf, const Binding& binding, TaskPlan& plan);

// `excluded` says that the study has parted them.
std::vector<Finding> describe_overlaps(const mjModel* model, const std::vector<BodyPair>& pairs,
                                       bool excluded);

// What the replaced actuators had and the study has not, or could not have been asked for.
std::vector<Finding> describe_losses(const std::vector<ReplacedActuators>& replaced,
                                     const LoopDesign& design, const TaskPlan& plan);

// Adds the [plant] keys that have nothing to act on in this model.
void note_idle_keys(const PlantOptions& plant, const mjModel* model, const Binding& binding,
                    TaskPlan& plan);

}  // namespace surestep
