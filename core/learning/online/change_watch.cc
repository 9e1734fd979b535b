#include "core/learning/change_watch.h"

#include <algorithm>

namespace surestep {
namespace {

// In deviations. Seven joints give 50,000 labels in ten minutes, and three of those would lie
// beyond four.
constexpr double kSurprising = 4.5, kExpected = 2.5;
constexpr double kWindowsToSettle = 25, kWindowsToRecognise = 2, kWindowsToRelearn = 4;

}  // namespace

ChangeWatch::ChangeWatch(const ArmModel& arm, bool learns)
    : filter_(arm), learns_(learns), unchanged_(ChangeBelief::size(arm.nominal().size())) {
  filter_.close({unchanged_, arm.nominal().size()});
}

void ChangeWatch::start(AlarmState& alarm, const ChangeState& state) {
  alarm = {};
  for (const Span belief : {state.present.all, state.settled.all})
    std::ranges::copy(unchanged_, belief.begin());
}

void ChangeWatch::raise(AlarmState& alarm, const ChangeState& state) {
  if (alarm.raised == 0 && (state.present.open == 0 || alarm.calm >= kWindowsToSettle))
    std::ranges::copy(state.present.all, state.settled.all.begin());
  alarm = {1, 0, 0, 0};
  if (learns_) filter_.reopen(state.present);
}

void ChangeWatch::take(AlarmState& alarm, const ChangeState& state, ArmModel& arm,
                       std::span<const Window> sample, double spread) {
  take(alarm, state, arm, sample, arm.forecast(sample, spread));
}

void ChangeWatch::take(AlarmState& alarm, const ChangeState& state, const ArmModel& arm,
                       std::span<const Window> sample, const WindowForecast& forecast) {
  const auto surprise = [&](const ChangeBelief& belief) {
    return filter_.surprise(belief, arm, sample, forecast);
  };
  if (alarm.raised != 0) {
    // A push that has passed, or a load that was put down, leaves nothing to learn.
    const auto returns_to = [&](const ChangeBelief& belief, double& count) {
      count = surprise(belief) < kExpected ? count + 1 : 0;
      if (count < kWindowsToRecognise) return false;
      std::ranges::copy(belief.all, state.present.all.begin());
      alarm = {0, kWindowsToSettle, 0, 0};
      return true;
    };
    if (returns_to({unchanged_, sample.size()}, alarm.unladen) ||
        returns_to(state.settled, alarm.familiar) || !learns_)
      return;
  }
  if (surprise(state.present) > kSurprising) {
    // This window may straddle the change, so it teaches nothing.
    const AlarmState before = alarm;
    raise(alarm, state);
    alarm.familiar = before.familiar;
    alarm.unladen = before.unladen;
    return;
  }
  if (learns_) filter_.learn(state.present, arm, sample, forecast);
  if (++alarm.calm >= kWindowsToRelearn && alarm.familiar + alarm.unladen == 0) alarm.raised = 0;
}

}  // namespace surestep
