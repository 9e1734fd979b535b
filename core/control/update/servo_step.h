#pragma once

#include "core/control/update/servo_parts.h"

namespace surestep {

// What every part of one update works on.
struct ServoParts::Step {
  const ServoState& shared;
  const ResidualState& state;
  const ResidualServo::Knowledge& knowledge;
  InnerState inner;
  double elapsed;  // since the last update that was sound
  bool fresh;      // this is the first update of a phase, or the first after a long gap or fault
  bool has_velocities;
  bool may_stop;
  bool is_lost = false;  // its reading
  ArmMotion seen = {};
  std::span<const Motion> references = {};
  ArmModel* arm = nullptr;
  bool fitted = false;  // `arm` has a fit
  const LoopTuning* tuning = nullptr;
  const ArmLoop* loop = nullptr;  // its level that is in force

  bool follows_gap(double period) const { return elapsed > 1.5 * period; }
  bool has_cycle() const {
    return !knowledge.cycle.empty() && shared.clock.phase() == Phase::kTrack;
  }
  CycleView cycle(const ServoDesign& design) const {
    return {knowledge.cycle, state.joints.size(), design.plant.period};
  }
  Condition& condition() const { return inner.whole().condition; }
  bool is_stopped() const { return condition().stop >= 1; }
  void stop(const Stop& found) const {
    if (!found || !may_stop || is_stopped()) return;
    condition() = {
        static_cast<double>(found.cause), static_cast<double>(found.joint), 0, 0, 1, 0, 0};
    state.status.promising = 0;
    for (Command& command : state.commands) command.promise = kNoPromise;
  }
  Mode mode(bool has_premises) const {
    return Supervisor::mode_of({is_stopped(), seen.positions.empty(), fitted,
                                state.status.alarm.raised != 0 || state.status.left_promise != 0,
                                has_premises});
  }
  ForceDrive::State drive() const {
    return {inner.whole().drive, inner.drives(), state, shared.readout};
  }
};

}  // namespace surestep
