#pragma once

#include "scenarios/program/model/mujoco.h"

namespace surestep {

// The bodies with a free joint that carry any of `joints`.
std::vector<int> floating_bases(const mjModel* model, const std::vector<int>& joints);

// These edit `spec`, from which `model` was compiled.
// Fixes the bodies to the world, where the first keyframe or qpos0 has them.
void weld_bases(mjSpec* spec, const mjModel* model, const std::vector<int>& bases);
void exclude_contact(mjSpec* spec, const mjModel* model, int first_body, int second_body);

}  // namespace surestep
