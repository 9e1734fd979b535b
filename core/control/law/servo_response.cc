#include "core/control/law/servo_response.h"

#include "core/base/random.h"
#include "core/base/solve.h"
#include "core/learning/model/learned_arm.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

void add_known_delay(JointAnswer& answer, double delay) {
  answer.second_lag += delay * (answer.lag + delay / 2);
  for (double* time : {&answer.lag, &answer.quick_lag, &answer.delay}) *time += delay;
  answer.fading_time = std::max(answer.fading_time, 2 * answer.quick_lag);
}

}  // namespace

ServoResponse::ServoResponse(const NominalModel& model)
    : body_(model),
      answers_(model.size()),
      sample_(model.size()),
      inertia_(model.size() * model.size()),
      spread_(change_size(model.size())) {
  positions_ = velocities_ = accelerations_ = loads_ = Vector(model.size());
}

// A delay L ahead of a first-order lag τ makes lag = τ + L, and second_lag = τL + L²/2. Inertia
// adds to the latter, so the L that is found from the two is never too short.
void ServoResponse::find_lags(const ArmModel& arm, size_t j, double hold) {
  constexpr double kLeastDampingRatio = 0.03, kMostSoftness = 5, kMostGainError = 2;
  const Link &nominal = arm.nominal().links[j], &believed = arm.believed().links[j];
  const double stiffness = nominal.servo.stiffness;
  const double scale = 1 + (arm.learned().force_errors.empty() ? 0 : arm.learned().force_errors[j]);
  const double added = believed.armature - nominal.armature;
  const double inertia = std::max(scale * (inertia_[j * loads_.size() + j] - added), 1e-12);
  JointAnswer& answer = answers_[j];
  answer.lag = std::max(nominal.servo.damping + believed.damping[0], 0.0) / stiffness;
  answer.second_lag = std::max(inertia + added, inertia / 2) / stiffness;
  // A delay damps nothing, so the model's own damping counts here.
  const double rate = std::sqrt(stiffness / inertia);
  const double damping =
      std::min(scale * (nominal.servo.damping + nominal.damping[0]), stiffness * answer.lag);
  const double ratio = std::max(damping / (2 * inertia * rate), kLeastDampingRatio);
  // A coarse encoder hides the second lag, so only an overdamped servo is believed to have a slow
  // one.
  const double overdamped = 2 * std::sqrt(std::max(square(ratio) - 1, 0.0)) / rate;
  answer.slow_lag = std::min(std::sqrt(std::max(square(answer.lag) - 2 * answer.second_lag, 0.0)),
                             kMostGainError * overdamped);
  answer.quick_lag = std::max({answer.lag - answer.slow_lag, hold / 2,
                               answer.slow_lag > 0 ? 0 : std::sqrt(2 * answer.second_lag)});
  answer.delay =
      std::clamp(answer.lag - damping / stiffness / kMostGainError, hold / 2, answer.quick_lag);
  answer.overshoot =
      ratio < 1 ? 1 + std::exp(-kTwoPi / 2 * ratio / std::sqrt(1 - square(ratio))) : 1;
  answer.ripple =
      std::min({hold / (4 * answer.slow_lag + 1e-12), square(hold * rate) / 16, answer.overshoot});
  answer.fading_time = std::max(2 * answer.quick_lag, 1 / (ratio * rate));
  const double slope =
      scale * unlifted_share(nominal) * body_.weight_slope(j) + nominal.stiffness[0];
  answer.softness = 1 / std::clamp(1 + slope / stiffness, 1 / kMostSoftness, 1.0);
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
    add_known_delay(answers_[j], arm.nominal().links[j].servo.delay);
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
