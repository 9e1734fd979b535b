#pragma once

#include "core/learning/change_filter.h"

namespace surestep {

// Its slice of the state.
struct AlarmState {
  double raised;
  double calm;      // windows in a row that the present belief foresaw
  double familiar;  // the same for the belief from before the alarm
  double unladen;   // and for no change at all
};

struct ChangeState {
  ChangeBelief present;
  ChangeBelief settled;  // the last one that stood for a while
};

// Raises and clears the alarm from measurements alone, and lets the filter learn in between.
class ChangeWatch {
 public:
  // Without `learns`, an alarm stands until the arm is as the fit knows it.
  ChangeWatch(const ArmModel& arm, bool learns);

  void start(AlarmState& alarm, const ChangeState& state);
  void raise(AlarmState& alarm, const ChangeState& state);
  void take(AlarmState& alarm, const ChangeState& state, ArmModel& arm,
            std::span<const Window> sample, double spread);
  void take(AlarmState& alarm, const ChangeState& state, const ArmModel& arm,
            std::span<const Window> sample, const WindowForecast& forecast);

  // `load` is about the nominal model's tool. It ends an alarm.
  void declare(AlarmState& alarm, const ChangeState& state, const Body& load);
  // An alarm stands, or what it has taught has not yet stood for a while.
  static bool is_unsettled(const AlarmState& alarm, const ChangeState& state);
  // What is wrong in a declaration is still being learned.
  static bool is_declaring(const AlarmState& alarm, const ChangeState& state);
  // Goes back to the declared load if the window speaks for that, and returns whether it did.
  bool recalls_declared(AlarmState& alarm, const ChangeState& state, const ArmModel& arm,
                        std::span<const Window> sample, const WindowForecast& forecast);
  bool is_surprised(const ChangeState& state, const ArmModel& arm, std::span<const Window> sample,
                    const WindowForecast& forecast);

 private:
  ChangeFilter filter_;
  bool learns_;
  Vector unchanged_;  // a closed belief
};

}  // namespace surestep
