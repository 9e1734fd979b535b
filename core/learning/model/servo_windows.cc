#include "core/learning/model/servo_windows.h"

#include "core/learning/residual_fit.h"

namespace surestep {

NominalModel given_model(const ResidualFit& fit) {
  NominalModel model = fit.nominal;
  for (size_t j = 0; j < fit.given.size(); ++j) {
    const GivenJoint& given = fit.given[j];
    Link& link = model.links[j];
    link.servo = {given.stiffness, given.servo_damping};
    link.damping[0] = given.damping;
    link.armature = given.armature;
    link.friction = given.friction;
    link.stiffness[0] = given.spring;
  }
  return model;
}

void adopt_servos(ResidualFit& fit, NominalModel found) {
  for (size_t j = fit.given.size(); j < found.size(); ++j) {
    const Link& link = fit.nominal.links[j];
    fit.given.push_back({link.servo.stiffness, link.servo.damping, link.damping[0], link.armature,
                         link.friction, link.stiffness[0]});
  }
  fit.nominal = std::move(found);
}

Vector least_servo_variances(const NominalModel& model) {
  constexpr double kForceShare = 0.002, kMostTravel = 2e-4;
  constexpr double kMostShare = 0.01;  // of the force limit, so that a load still stands out
  Vector variances = ModelScales(model).force;
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const double force = variances[j], stiffness = link.servo.stiffness;
    variances[j] = square(std::min(kForceShare * force, kMostTravel * unit_of(link) * stiffness)) +
                   square(std::min(kMostShare * force, link.servo.roughness * stiffness));
  }
  return variances;
}

void add_servo_span(const WindowShape& shape, Window& window, const Link& link, size_t step,
                    const ServoSpan& span) {
  const auto& [positions, set_points, lengths] = span;
  const double before = (positions[1] - positions[0]) / lengths[0],
               after = (positions[2] - positions[1]) / lengths[1];
  const double share = lengths[1] / (lengths[0] + lengths[1]);
  const double velocity = std::lerp(after, before, share);
  const JointServo& servo = link.servo;
  const double most = servo.reach > 0 ? servo.stiffness * servo.reach : kInfinity;
  const double force =
      servo.stiffness * (std::lerp(set_points[0], set_points[1], share) - positions[1]) -
      servo.damping * velocity;
  shape.add(window, link, step, positions[1], velocity,
            2 * (after - before) / (lengths[0] + lengths[1]), std::clamp(force, -most, most));
  if (step + 1 < shape.steps()) return;
  // One count of a coarse encoder is a high speed, so the window's means have to tell of friction.
  // A set point is answered late, by when the joint may have turned round.
  constexpr double kUsualDelay = 0.04, kSureSpeed = 0.01;
  const double change = std::abs(window.acceleration);
  window.slowest = window.velocity - (2 * shape.spread() + kUsualDelay) * change;
  window.fastest = 2 * window.velocity - window.slowest;
  window.direction = std::clamp(
      window.velocity / (kSureSpeed * unit_of(link) + shape.spread() * change), -1.0, 1.0);
  window.breakaway = window.direction * breakaway_share(link, window.velocity);
}

}  // namespace surestep
