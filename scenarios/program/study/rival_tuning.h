#pragma once

#include "scenarios/program/engine/engine.h"

namespace surestep {

// Method tuned's rival_values() for this dataset's plant: the rate that tracks best short of
// chatter, and the friction or the lead that its feedback shows. They come from rehearsals of the
// task with seeds that no trial has, and are found once. It restarts `engine`.
Vector tuned_values(const Scenario& scenario, const Robot& robot, Engine& engine, size_t dataset);

}  // namespace surestep
