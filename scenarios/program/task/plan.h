#pragma once

#include "plugin/binding.h"
#include "scenarios/program/task/timing.h"

namespace surestep {

inline constexpr const char* kShrunkAmplitude = "a shrunk amplitude";  // that change's brief

// A scenario's task, held against the model before any time is spent on it.
struct TaskPlan {
  Timing timing;
  Vector set_point;
  Vector pose;                   // about which trials start
  Vector excited_about;          // a set point whose motion is clear, where one was found
  Vector excited_from;           // a pose from which the way there is clear
  bool motion_is_clear = false;  // of obstructions, so that the way in can be too
  AskedOptions asked;            // where the task is not the one that was asked for
  Settings controller;           // bare keys that the plan chose

  std::vector<Finding> obstacles;   // what stands in the task's way
  std::vector<Finding> changes;     // what was moved, shrunk or left unjudged
  std::vector<Finding> departures;  // where the plant that is studied is not the user's
  std::vector<Finding> guesses;     // what the model leaves open, so that no result on it is green
  std::vector<Finding> suspects;    // what may cost the tolerance, and often does not
  std::vector<Finding> remarks;
  std::vector<Finding> left_out;  // the remarks on forces that the nominal model lacks

  // All of those, in that order.
  std::vector<Finding> findings() const;
};

// `plan` comes with the set point and the pose that the scenario and the model ask for. `data`
// holds the undriven joints' places. With `may_move`, the set point is not the user's own.
void plan_task(const Scenario& scenario, const mjModel* model, mjData* data, const Binding& binding,
               bool may_move, TaskPlan& plan);

}  // namespace surestep
