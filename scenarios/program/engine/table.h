#pragma once

#include "scenarios/program/engine/conditions.h"

namespace surestep {

// A table that sways along one horizontal direction, three times as heavy as the robot on it and 2%
// damped. The model stays in the table's frame, where the sway is a force on every link.
class Table {
 public:
  Table(const PlantChange& change, const Robot& robot, const mjModel* varied);

  // Before each time step. It adds to the driven joints' applied forces.
  void act(const Robot& robot, const mjModel* varied, mjData* data);

 private:
  int root_;
  double rate_, heading_;
  double position_ = 0, velocity_ = 0, acceleration_ = 0;
  double momentum_ = 0;  // of the table and the robot together
  bool has_started_ = false;
  Vector jacobian_, levers_;
};

}  // namespace surestep
