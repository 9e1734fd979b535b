#include "core/control/drive/robot_gravity.h"

namespace surestep {

RobotGravity::RobotGravity(const NominalModel& nominal, Switch robot_adds)
    : weights_(nominal), body_(nominal), zeros_(nominal.size()), forces_(zeros_) {
  if (robot_adds == Switch::kAuto) return;
  for (Link& link : weights_.links) {
    if (robot_adds == Switch::kOff) link.body = {};
    link.stiffness = {};
    exists_ |= link.body.values != link.lifted.values;
  }
}

ConstSpan RobotGravity::at(ConstSpan positions) {
  if (!exists_) return zeros_;
  body_.place(positions);
  body_.move(zeros_, zeros_);
  body_.write_forces(weights_, 0, forces_);
  return forces_;
}

}  // namespace surestep
