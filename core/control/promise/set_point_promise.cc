#include "core/control/promise/set_point_promise.h"

#include "core/control/common/part_state.h"
#include "core/learning/model/servo_input.h"

namespace surestep {

SetPointPromise::SetPointPromise(const ServoDesign& design)
    : period_(design.plant.period), backlash_(design.task.backlash) {
  // Set points cannot show a gear behind a motor's encoder. MuJoCo's own joints have none.
  for (size_t j = backlash_.size(); j < design.plant.joints.size(); ++j)
    backlash_.push_back(design.is_simulated ? 0
                                            : kUsualGap * unit_of(design.plant.nominal->links[j]));
  for (size_t j = 0; j < backlash_.size(); ++j) tolerances_.push_back(design.task.tolerance_of(j));
}

// Where a pose or a load makes the servo later for its slow lag than the loop that was tuned, the
// feedback falls to keep the margin.
bool SetPointPromise::choose_feedback(Memory& memory, size_t j, const JointAnswer& answer,
                                      const ArmLoop& loops) const {
  constexpr double kReserve = 1.25, kChangingTime = 0.1;
  const JointLoop& loop = loops.joints[j];
  const double bearable = answer.slow_lag * (loop.delay + 0.5) * period_ /
                          ((answer.quick_lag + period_ / 2) * (loop.servo->lag + 1e-12));
  const double share = std::min(bearable, 1.0);
  const double highest = memory.highest_feedback = share * loop.gain_max;
  const double budget = (tolerances_[j] - memory.outside) / kReserve;
  const double needed = budget > 0
                            ? std::max(memory.widening, 1.0) * answer.overshoot * answer.softness *
                                      (answer.model + answer.friction) / budget -
                                  1
                            : kInfinity;
  memory.feedback =
      std::clamp(std::lerp(memory.feedback, std::clamp(needed, share * loop.gain_min, highest),
                           period_ / (period_ + kChangingTime)),
                 0.0, highest);
  memory.widening = loops.widening(j, share > 0 ? memory.feedback / share : 0).sudden;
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
                               or_endless(now.servo.integral_rate), memory.widening,
                               std::exchange(memory.last_error, std::abs(now.error))});
  if (!promises)
    memory.tube.cover(std::abs(now.error) +
                      answer.quick_lag * std::abs(now.speed - now.reference.velocity));
  // The set points are a staircase, and between two updates the joint has some of its ripple.
  memory.reading_error =
      std::max(kDeviations * now.noise, now.servo.roughness) + answer.ripple * speed * period_ / 2;
  memory.outside = backlash_[j] + memory.reading_error;
  memory.slow_lag = answer.slow_lag;
  memory.quick_lag = answer.quick_lag;
}

void SetPointPromise::write(const Memory& memory, size_t j, JointMemory& told,
                            Command& command) const {
  told.parts = memory.tube.parts();
  told.parts[kMotion] += backlash_[j];
  told.parts[kNoise] += memory.reading_error;
  told.narrowest = memory.tube.narrowest + memory.outside;
  const double half_width = memory.tube.half_width + memory.outside;
  command.promise = is_usable(half_width) ? half_width : kNoPromise;
}

}  // namespace surestep
