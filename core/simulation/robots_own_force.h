#pragma once

#include <algorithm>

#include "core/control/common/part_state.h"
#include "core/control/drive/robot_gravity.h"

namespace surestep {

// Plays a robot that adds its own weight to the commands that reach it.
class RobotsOwnForce {
 public:
  explicit RobotsOwnForce(const ServoDesign& design)
      : gravity_(*design.plant.nominal,
                 design.sends_set_points() ? Switch::kAuto : design.task.robot_adds_gravity),
        joints_(design.plant.joints) {}

  void add(ConstSpan positions, Span input) {
    if (!gravity_.exists() || !is_usable(positions)) return;
    const ConstSpan added = gravity_.at(positions);
    for (size_t j = 0; j < input.size(); ++j) {
      const Joint& joint = joints_[j];
      input[j] = std::clamp(input[j] + added[j] / joint.gear, joint.input_range.low,
                            joint.input_range.high);
    }
  }

 private:
  RobotGravity gravity_;
  std::vector<Joint> joints_;
};

}  // namespace surestep
