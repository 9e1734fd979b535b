#pragma once

#include "core/control/contact/touch.h"
#include "core/control/cycle/cycle_player.h"
#include "core/control/drive/force_drive.h"
#include "core/control/promise/force_promise.h"
#include "core/control/reference/reference_motion.h"
#include "core/control/safety/soft_stop.h"
#include "core/control/safety/supervisor.h"
#include "core/control/tool/tool_keeper.h"
#include "core/control/update/set_point_parts.h"

namespace surestep {

// A window that has ended, while its forecast is made over the next few updates.
struct EndedWindow {
  double& steps_left;  // 0 if there is none
  std::span<Window> sample;
};

// What lies in ResidualState::inner. No installed header shows it, so it is free to change.
class InnerState {
 public:
  struct Whole {
    Condition condition;  // first, where condition_in() finds it
    SensorCheck::Whole sensors;
    double lost_time;  // since the last update that was sound, if all since have lost their reading
    ForceDrive::Whole drive;
    SoftStop::Memory stop;
    Supervisor::Whole supervisor;
    double settling_time;  // until estimated velocities can be believed
    double judging_steps_left;
    ForceBound::Round inertia_round;
    ToolKeeper::Whole tool;
    Touch::Whole touch;
    Supervisor::Whole untouched;  // as it was before the touch
    CyclePlayer::Whole cycle;
  };

  InnerState(const ResidualState& state) : values_(state.inner), joints_(state.joints.size()) {}
  static size_t size(size_t joints) {
    return kDoublesIn<Whole> + joints * kEnd + HeldResidual::State::size(joints);
  }

  Whole& whole() const { return records_in<Whole>(values_)[0]; }
  std::span<SensorCheck::Memory> sensors() const { return each<SensorCheck::Memory>(0); }
  std::span<ReferenceMotion::Memory> references() const {
    return each<ReferenceMotion::Memory>(kReferences);
  }
  std::span<ForceDrive::Memory> drives() const { return each<ForceDrive::Memory>(kDrives); }
  Supervisor::State supervisor() const {
    return {whole().supervisor, each<Supervisor::Memory>(kWatches)};
  }
  std::span<ControlLaw::Memory> laws() const { return each<ControlLaw::Memory>(kLaws); }
  std::span<JointEstimate> estimates() const { return each<JointEstimate>(kEstimates); }
  std::span<ForceBound::Memory> bounds() const { return each<ForceBound::Memory>(kBounds); }
  std::span<ForcePromise::Memory> promises() const { return each<ForcePromise::Memory>(kPromises); }
  // In place of those three.
  std::span<SetPointParts::Memory> set_points() const {
    return each<SetPointParts::Memory>(kEstimates);
  }
  EndedWindow ended_window() const { return {whole().judging_steps_left, each<Window>(kWindows)}; }
  Span inertia_place() const {
    return values_.subspan(kDoublesIn<Whole> + kPlace * joints_, 2 * joints_);
  }
  ToolKeeper::State tool() const {
    return {whole().tool,
            values_.subspan(kDoublesIn<Whole> + kTool * joints_, (kObservers - kTool) * joints_)};
  }
  Touch::State touch() const {
    return {whole().touch, each<ForceObserver>(kObservers), each<double>(kOffsets),
            each<double>(kOffsets + 1)};
  }
  CyclePlayer::State cycle() const { return {whole().cycle, each<CyclePlayer::Memory>(kCycle)}; }
  static const CyclePlayer::Memory& cycle_in(ConstSpan inner, size_t joints, size_t joint) {
    return records_in<CyclePlayer::Memory>(
        inner.subspan(kDoublesIn<Whole> + kCycle * joints))[joint];
  }
  HeldResidual::State held() const {
    return {values_.last(HeldResidual::State::size(joints_)), joints_};
  }

 private:
  // Where each list begins, in doubles a joint.
  static constexpr size_t kReferences = kDoublesIn<SensorCheck::Memory>;
  static constexpr size_t kDrives = kReferences + kDoublesIn<ReferenceMotion::Memory>;
  static constexpr size_t kWatches = kDrives + kDoublesIn<ForceDrive::Memory>;
  static constexpr size_t kLaws = kWatches + kDoublesIn<Supervisor::Memory>;
  static constexpr size_t kEstimates = kLaws + kDoublesIn<ControlLaw::Memory>;
  static constexpr size_t kBounds = kEstimates + kDoublesIn<JointEstimate>;
  static constexpr size_t kPromises = kBounds + kDoublesIn<ForceBound::Memory>;
  static constexpr size_t kWindows = std::max(kPromises + kDoublesIn<ForcePromise::Memory>,
                                              kEstimates + kDoublesIn<SetPointParts::Memory>);
  static constexpr size_t kPlace = kWindows + kDoublesIn<Window>, kTool = kPlace + 2;
  static constexpr size_t kObservers = kTool + ToolKeeper::State::kLists;
  static constexpr size_t kOffsets = kObservers + kDoublesIn<ForceObserver>, kCycle = kOffsets + 2;
  static constexpr size_t kEnd = kCycle + kDoublesIn<CyclePlayer::Memory>;

  template <typename Record>
  std::span<Record> each(size_t start) const {
    return records_in<Record>(
        values_.subspan(kDoublesIn<Whole> + start * joints_, kDoublesIn<Record> * joints_));
  }

  Span values_;
  size_t joints_;
};

// A state that a program has put together by hand has no inner part, and borrows `spare`.
inline ResidualState with_inner(ResidualState state, Span spare) {
  if (state.inner.empty()) state.inner = spare;
  return state;
}

// The next update starts from the arm as it then finds it.
inline void forget_motion(const ResidualState& state) {
  InnerState::Whole& whole = InnerState(state).whole();
  whole.sensors = {};
  whole.lost_time = 0;
}

// The updates over which a window is forecast. The last of them judges it.
inline size_t judging_steps(double period) {
  constexpr double kJudgingTime = 0.008;
  return static_cast<size_t>(std::clamp(kJudgingTime / period + 1e-6, 1.0, 16.0));
}

}  // namespace surestep
