#pragma once

#include "core/control/common/part_state.h"
#include "core/control/contact/force_observer.h"
#include "core/dynamics/tool_chain.h"

namespace surestep {

// A force and then a moment about the tool, or a velocity and then an angular one, in the world.
using Screw = std::array<Vec3, 2>;

inline Screw screw_of(const ToolKinematics::Column& column) {
  return {column.linear, column.angular};
}

struct Wrench {
  Screw value;
  std::array<double, 2> bound;       // radii; infinite if the joints cannot feel some direction
  std::array<double, 2> unanswered;  // the most that encoders which stand still may have feigned
};

// Finds the wrench on the tool from the joints' forces, by least squares that weigh each joint by
// its bounds. A prior says that the force acts near the tool, which decides what fewer than six
// joints cannot tell apart. Nothing but the constructor allocates.
class WrenchEstimator {
 public:
  // `reach` is the arm's length.
  WrenchEstimator(const ServoDesign& design, double reach);

  // `last_force` is the size of the last estimate.
  Wrench estimate(ConstSpan positions, std::span<const ForceObserver> observers,
                  std::span<const JointForce> forces, double last_force);
  // These are at that pose, and with those weights.
  Screw opposed(std::span<const JointForce> forces) const;
  // What the joints' bounds come to along one direction of the force or of the moment.
  double uncertainty(size_t part, const Vec3& direction) const;
  const ToolKinematics& kinematics() const { return kinematics_; }

 private:
  ToolKinematics kinematics_;
  double reach_, strength_ = 0;
  Vector variances_;
  std::vector<ToolKinematics::Column> gains_, edges_;
};

}  // namespace surestep
