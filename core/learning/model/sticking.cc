#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

double rest_speed(const Link& link, double friction, double inertia) {
  return std::max(kRestSpeed * unit_of(link),
                  inertia > 0 ? stopping_speed(friction, 1 / inertia) : 0);
}

}  // namespace

RestRule::RestRule(const ArmModel& arm) {
  const Vector inertias = zero_pose_inertias(RigidBody(arm.nominal()), arm.believed());
  for (size_t j = 0; j < inertias.size(); ++j)
    speeds_.push_back(rest_speed(arm.nominal().links[j], arm.static_friction(j), inertias[j]));
}

RestRule::RestRule(const NominalModel& model) {
  const ModelScales scales(model);
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const double rotor = link.armature > 0 ? 0 : largest_rotor(link, scales.force[j]);
    speeds_.push_back(
        rest_speed(link, (1 + kUnseenFriction) * link.friction, scales.inertia[j] + rotor));
  }
}

}  // namespace surestep
