#include "core/control/law/set_point_law.h"

namespace surestep {

SetPointLaw::SetPointLaw(const ServoDesign& design)
    : method_(design.method),
      period_(design.plant.period),
      integral_rate_(design.tuning.integral_rate) {}

// Of an outer integral.
double SetPointLaw::safe_rate(const Moment& now, const JointAnswer& answer) const {
  constexpr double kRateTimesLag = 0.2;
  return kRateTimesLag / (now.lag + answer.fading_time + period_);
}

void SetPointLaw::pass_through_servo(Memory& memory, const Moment& now, JointAnswer& answer) const {
  const JointServo& servo = now.link.servo;
  const double step = answer.changed - std::exchange(memory.changed, answer.changed);
  const bool has_learned = std::exchange(memory.belief_mark, now.belief_mark) != now.belief_mark;
  if (now.is_fresh || servo.integral_rate == 0) {
    memory.integral = answer.offset;
  } else if (has_learned) {
    memory.integral += step - memory.step;  // the servo took that up before it was learned
  } else if (!now.is_promised && !now.was_clipped) {
    // After a start it is only a guess.
    memory.integral +=
        period_ * std::max(safe_rate(now, answer) - servo.integral_rate, 0.0) * now.error;
  }
  if (!has_learned) memory.step = step;
  const double before = memory.integral;
  memory.integral += std::min(servo.integral_rate * period_, 1.0) * (answer.offset - before);
  if (servo.integral_rate > 0) answer.offset -= (before + memory.integral) / 2;
  // Where the force may have either sign, the band may lie on either side.
  const double sureness = answer.offset / (answer.model + answer.friction + 1e-12),
               side = std::clamp(2 * sureness, -1.0, 1.0);
  answer.offset += side * servo.dead_band;
  answer.friction +=
      servo.dead_band * (1 + std::abs(side)) * std::clamp(1.5 - std::abs(sureness), 0.0, 1.0);
}

// Until there is a fit, a servo may lag far less than its model, or far more. Least mean squares
// keep the arm near the motion that was checked for obstacles.
double SetPointLaw::adapted_lead(Memory& memory, const Moment& now) const {
  constexpr double kMemoryTime = 0.5, kLongestLead = 0.3, kSlow = 0.1;
  const std::array features{now.midway.velocity, now.midway.acceleration};
  double lead = 0, most = kLongestLead, least = kSlow * unit_of(now.link);
  for (size_t k = 0; k < features.size(); ++k, most *= kLongestLead / 2, least /= kLongestLead) {
    const double share = period_ / (period_ + kMemoryTime);
    const double power = memory.powers[k] =
        std::max(square(features[k]), (1 - share / 4) * memory.powers[k]);
    if (!now.was_clipped) {
      memory.leads[k] = std::clamp(
          memory.leads[k] - 2 * share * now.error * features[k] / (power + square(least)), -most,
          most);
    }
    lead += memory.leads[k] * features[k];
  }
  return lead;
}

double SetPointLaw::aim(Memory& memory, double& integral, size_t joint, const Moment& now,
                        const JointAnswer& answer, double feedback, ConstSpan rival) const {
  // Half the reach, and no less than a soft servo sags by: the model's may be far too stiff.
  constexpr double kLargeSag = 0.2;
  const double most = std::max(now.reach / 2, kLargeSag);
  const bool is_tuned = method_ == Method::kTuned;
  if ((is_tuned || method_ == Method::kComputedTorque) && !now.was_clipped) {
    const double rate = is_tuned ? rival[0] : std::min(safe_rate(now, answer), integral_rate_);
    integral = std::clamp(integral + period_ * rate * now.error, -most, most);
  }
  const double lead = is_tuned                            ? rival[1 + joint] * now.midway.velocity
                      : learns(method_) && !now.is_fitted ? adapted_lead(memory, now)
                                                          : 0;
  // A window's set point is the mean of two, which is off the middle one by this.
  const double rounding = square(period_) / 8 * now.midway.acceleration;
  return now.midway.position + answer.offset + lead - rounding - feedback * now.error - integral;
}

}  // namespace surestep
