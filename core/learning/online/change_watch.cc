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
  if (!is_unsettled(alarm, state)) std::ranges::copy(state.present.all, state.settled.all.begin());
  alarm = {1, 0, 0, 0};
  if (learns_) filter_.reopen(state.present);
}

void ChangeWatch::declare(AlarmState& alarm, const ChangeState& state, const Body& load) {
  filter_.declare(state.present, load);
  std::ranges::copy(state.present.all, state.settled.all.begin());
  alarm = {};
}

bool ChangeWatch::is_unsettled(const AlarmState& alarm, const ChangeState& state) {
  return alarm.raised != 0 || (state.present.open != 0 && alarm.calm < kWindowsToSettle);
}

bool ChangeWatch::is_declaring(const AlarmState& alarm, const ChangeState& state) {
  return state.present.open < 0 && alarm.calm < kWindowsToSettle;
}

bool ChangeWatch::is_surprised(const ChangeState& state, const ArmModel& arm,
                               std::span<const Window> sample, const WindowForecast& forecast) {
  return filter_.surprise(state.present, arm, sample, forecast) > kSurprising;
}

// What has been learned since may be a load that came late, or a table that bore it.
bool ChangeWatch::recalls_declared(AlarmState& alarm, const ChangeState& state, const ArmModel& arm,
                                   std::span<const Window> sample, const WindowForecast& forecast) {
  const ChangeBelief& present = state.present;
  if (!(present.open < 0)) return false;
  const auto surprise = [&](const ChangeBelief& belief) {
    return filter_.surprise(belief, arm, sample, forecast);
  };
  const ChangeBelief unchanged(unchanged_, sample.size());
  if (present.origin[0] == 0 && alarm.calm >= kWindowsToRelearn &&
      surprise(unchanged) < kExpected) {
    std::ranges::copy(unchanged_, present.all.begin());
    return true;
  }
  if (!(surprise(present) > kSurprising)) return false;
  std::ranges::swap_ranges(present.mean, present.origin);
  const bool was_right = surprise(present) < kExpected;
  std::ranges::swap_ranges(present.mean, present.origin);
  if (!was_right && !(is_declaring(alarm, state) && surprise(state.settled) < kSurprising))
    return false;
  std::ranges::copy(state.settled.all, present.all.begin());
  alarm.calm = 0;
  return true;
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
