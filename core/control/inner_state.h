#pragma once

#include "core/control/residual_state.h"
#include "core/learning/held_residual.h"

namespace surestep {

// A window that has ended, while its forecast is made over the next few updates.
struct EndedWindow {
  double& steps_left;  // 0 if there is none
  std::span<Window> sample;
};

// Of the renewal of the doubt about the inertia.
struct InertiaRound {
  double owed, column;
};

// What lies in ResidualState::inner. No installed header shows it, so it is free to change.
class InnerState {
 public:
  InnerState(const ResidualState& state) : values_(state.inner), joints_(state.joints.size()) {}
  static size_t size(size_t joints) {
    return kDoublesIn<Whole> + joints * (kDoublesIn<Window> + 2) +
           HeldResidual::State::size(joints);
  }

  InertiaRound& inertia_round() const { return whole().inertia_round; }
  EndedWindow ended_window() const {
    return {whole().judging_steps_left, records_in<Window>(per_joint(0, kDoublesIn<Window>))};
  }
  Span inertia_place() const { return per_joint(kDoublesIn<Window>, 2); }
  HeldResidual::State held() const {
    return {values_.last(HeldResidual::State::size(joints_)), joints_};
  }

 private:
  struct Whole {
    double judging_steps_left;
    InertiaRound inertia_round;
  };

  Whole& whole() const { return records_in<Whole>(values_)[0]; }
  Span per_joint(size_t before, size_t size) const {
    return values_.subspan(kDoublesIn<Whole> + before * joints_, size * joints_);
  }

  Span values_;
  size_t joints_;
};

// A state that a program has put together by hand has no inner part, and borrows `spare`.
inline ResidualState with_inner(ResidualState state, Span spare) {
  if (state.inner.empty()) state.inner = spare;
  return state;
}

// The updates over which a window is forecast. The last of them judges it.
inline size_t judging_steps(double period) {
  constexpr double kJudgingTime = 0.008;
  return static_cast<size_t>(std::clamp(kJudgingTime / period + 1e-6, 1.0, 16.0));
}

}  // namespace surestep
