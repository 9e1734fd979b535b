#pragma once

#include "core/base/text.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {

// The joints that `names` lists. Without names: those of the model's first controller, or else the
// actuated hinges and slides that are not tied to others. In a model with no actuators, all count
// as actuated.
std::vector<int> choose_joints(const mjModel* model, const Names& names);

// Sentences on the tied joints that `driven` leaves to themselves.
Names describe_joints_left(const mjModel* model, const std::vector<int>& driven);

// The controller's instance that an actuator belongs to, or −1.
int controller_of(const mjModel* model, int actuator);

}  // namespace surestep
