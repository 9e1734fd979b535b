#include "core/control/promise/set_point_promise.h"

#include "core/control/common/part_state.h"
#include "core/learning/model/servo_input.h"

namespace surestep {

SetPointPromise::SetPointPromise(const ServoDesign& design)
    : period_(design.plant.period),
      gains_{design.tuning.gain_min, design.tuning.gain_max},
      backlash_(design.task.backlash) {
  // Set points cannot show a gear behind a motor's encoder. MuJoCo's own joints have none.
  for (size_t j = backlash_.size(); j < design.plant.joints.size(); ++j)
    backlash_.push_back(design.is_simulated ? 0
                                            : kUsualGap * unit_of(design.plant.nominal->links[j]));
  for (size_t j = 0; j < backlash_.size(); ++j) tolerances_.push_back(design.task.tolerance_of(j));
}

// Up to the highest feedback the loop's response stays positive, whatever part of the quick lag is
// a delay. A servo that is all quick lag gets none.
bool SetPointPromise::choose_feedback(Memory& memory, size_t j, const JointAnswer& answer,
                                      bool rings) const {
  constexpr double kFeedbackTimesLag = 0.3, kMostFeedback = 3, kFloor = 0.5, kReserve = 1.25;
  constexpr double kChangingTime = 0.1;
  const double rate = std::min(kFeedbackTimesLag / (answer.quick_lag + period_ / 2), gains_.high);
  const double highest = memory.highest_feedback =
      rings ? 0 : std::min(rate * answer.slow_lag, kMostFeedback);
  const double budget = (tolerances_[j] - memory.outside) / kReserve;
  const double needed =
      budget > 0
          ? answer.overshoot * answer.softness * (answer.model + answer.friction) / budget - 1
          : kInfinity;
  const double lowest = std::clamp(gains_.low * answer.slow_lag, kFloor * highest, highest);
  memory.feedback = std::clamp(std::lerp(memory.feedback, std::clamp(needed, lowest, highest),
                                         period_ / (period_ + kChangingTime)),
                               0.0, highest);
  return needed > highest && memory.tube.half_width + memory.outside > tolerances_[j];
}

void SetPointPromise::advance(Memory& memory, size_t j, const Moment& now, bool promises) const {
  constexpr double kDeviations = 4;
  const JointAnswer& answer = now.answer;
  const Motion foreseen = extrapolated(now.last_reference, now.elapsed);
  const double speed = std::abs(now.reference.velocity);
  // A set point that is held for too long, or too short, leaves the joint behind or ahead.
  const double lateness = std::abs(now.elapsed - period_);
  const double jump = std::abs(now.reference.position - foreseen.position) +
                      answer.quick_lag * std::abs(now.reference.velocity - foreseen.velocity) *
                          (1 - std::min(now.elapsed / answer.quick_lag, 1.0)) / 2 +
                      speed * lateness * std::min(now.elapsed / (answer.lag + 1e-12), 1.0);
  memory.tube.advance(answer, {now.elapsed, memory.feedback, memory.highest_feedback, now.shortfall,
                               jump, now.reference.acceleration, now.coupled, speed * now.elapsed,
                               or_endless(now.servo.integral_rate)});
  if (!promises)
    memory.tube.cover(std::abs(now.error) +
                      answer.quick_lag * std::abs(now.speed - now.reference.velocity));
  // The set points are a staircase, and between two updates the joint has some of its ripple.
  memory.outside = backlash_[j] + std::max(kDeviations * now.noise, now.servo.roughness) +
                   answer.ripple * speed * period_ / 2;
}

void SetPointPromise::write(const Memory& memory, size_t j, JointMemory& told,
                            Command& command) const {
  told.parts = memory.tube.parts();
  told.parts[kMotion] += backlash_[j];
  told.parts[kNoise] += memory.outside - backlash_[j];
  told.narrowest = memory.tube.narrowest + memory.outside;
  const double half_width = memory.tube.half_width + memory.outside;
  command.promise = is_usable(half_width) ? half_width : kNoPromise;
}

}  // namespace surestep
