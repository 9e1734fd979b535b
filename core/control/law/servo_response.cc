#include "core/control/law/servo_response.h"

#include "core/base/solve.h"
#include "core/learning/model/learned_arm.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/sticking.h"

namespace surestep {

ServoResponse::ServoResponse(const NominalModel& model)
    : body_(model),
      answers_(model.size()),
      sample_(model.size()),
      inertia_(model.size() * model.size()),
      spread_(change_size(model.size())) {
  positions_ = velocities_ = accelerations_ = loads_ = Vector(model.size());
}

void ServoResponse::find_lags(const ArmModel& arm, size_t j, double hold) {
  constexpr double kMostSoftness = 5;
  const Link& nominal = arm.nominal().links[j];
  const double scale = arm.learned().force_scale(j);
  static_cast<ServoLags&>(answers_[j]) =
      servo_lags(nominal, arm.believed().links[j], inertia_[j * loads_.size() + j], scale, hold);
  const double slope =
      scale * unlifted_share(nominal) * body_.weight_slope(j) + nominal.stiffness[0];
  answers_[j].softness =
      1 / std::clamp(1 + slope / nominal.servo.stiffness, 1 / kMostSoftness, 1.0);
}

// Friction is compensated in the direction that the motion has when the set point is answered. When
// that is, is known only to within the delay.
void ServoResponse::turn_friction(const ArmModel& arm, const Motion& motion, size_t j,
                                  double hold) {
  const Link& link = arm.nominal().links[j];
  JointAnswer& answer = answers_[j];
  const double knee = sure_speed(link, hold / 2 * std::abs(motion.acceleration));
  const double ahead = motion.velocity + answer.delay / 2 * motion.acceleration;
  const double direction = std::clamp(ahead / knee, -1.0, 1.0);
  sample_[j] = {motion.position,
                motion.velocity,
                motion.acceleration,
                0,
                0,
                direction,
                direction * breakaway_share(link, motion.velocity),
                0,
                0,
                0};
  const double least = std::abs(ahead) - (answer.delay + hold) / 2 * std::abs(motion.acceleration);
  const double level = arm.dry_friction(j, loads_[j]);
  const bool may_rest = least < kRestSpeed * unit_of(link);
  // A joint that only creeps has not met all of its friction yet.
  const double creeping = std::clamp(2 - least / (kRestSpeed * unit_of(link)), 0.0, 1.0);
  const double share = may_rest ? 1 + kUnseenFriction + std::abs(direction)
                                : creeping + kUnseenFriction * breakaway_share(link, least);
  answer.friction = share * level *
                    (1 + link.servo.stiction * breakaway_share(link, std::max(least, 0.0))) /
                    link.servo.stiffness;
  answer.holding = (may_rest ? 1 + std::abs(direction) : creeping) * level / link.servo.stiffness;
  // The doubt about friction at rest is a part of the model's.
  answer.model = may_rest ? arm.learned().extra_rest_friction[j] / link.servo.stiffness : 0;
}

std::span<JointAnswer> ServoResponse::at(ArmModel& arm, std::span<const Motion> motions,
                                         double hold, const Belief& change) {
  const size_t count = answers_.size();
  for (size_t j = 0; j < count; ++j) {
    positions_[j] = motions[j].position;
    velocities_[j] = motions[j].velocity;
    accelerations_[j] = motions[j].acceleration;
  }
  body_.place(positions_);
  body_.move(velocities_, accelerations_);
  body_.write_forces(arm.nominal(), 0, loads_);
  body_.write_inertia(arm.believed(), inertia_);
  for (size_t j = 0; j < count; ++j) {
    find_lags(arm, j, hold);
    turn_friction(arm, motions[j], j, hold);
    answers_[j].add_known_delay(arm.nominal().links[j].servo.delay);
  }
  const WindowForecast& forecast = arm.forecast(sample_, 0);
  const auto& residual = arm.learned().residual;
  for (size_t j = 0; j < count; ++j) {
    const Link& link = arm.nominal().links[j];
    double changed = 0, variance = forecast.variances[j];
    if (residual && !change.mean.empty()) {
      multiply(change.covariance, forecast.features.row(j), spread_);
      changed = dot(forecast.features.row(j), change.mean);
      variance += dot(forecast.features.row(j), spread_);
    }
    JointAnswer& answer = answers_[j];
    answer.changed = changed / link.servo.stiffness;
    answer.offset =
        (forecast.forces[j] + changed + link.servo.damping * velocities_[j]) / link.servo.stiffness;
    if (residual)
      answer.model = std::sqrt(square(answer.model) +
                               square(residual->factor() / link.servo.stiffness) * variance);
    if (!arm.learned().free_errors.empty())
      answer.model = std::max(answer.model, kFreeTube.low * arm.learned().free_errors[j] -
                                                (answer.friction - answer.holding));
    // What has been learned of the damping is mostly delay, which takes no force.
    const double delayed = (arm.believed().links[j].damping[0] - link.damping[0]) * velocities_[j];
    answer.force_share = std::abs(forecast.forces[j] + changed - delayed) / servo_force_limit(link);
  }
  return answers_;
}

}  // namespace surestep
