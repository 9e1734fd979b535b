#pragma once

#include "scenarios/program/engine/table.h"

namespace surestep {

// What a study's plant does that MuJoCo's model cannot say: the force of a cable or a hose, a
// table's sway, friction that humps near rest or drifts, and a load that comes and goes.
class ChangingPlant {
 public:
  ChangingPlant() = default;
  // `varied` has had the conditions' change applied.
  ChangingPlant(const Conditions& conditions, const Robot& robot, const mjModel* varied);

  // Before each time step. It adds to the applied forces.
  void act(const Robot& robot, mjModel* varied, mjData* data, double time);
  // Takes the place of the conditions' load.
  void hold(double mass) { load_ = {mass, {}, load_.declared}; }

 private:
  std::vector<JointChange> joints_;
  Vector frictions_;
  Load load_;
  std::optional<Table> table_;
  double duration_ = kInfinity, payload_ = 0;
};

}  // namespace surestep
