#pragma once

#include "core/control/common/part_state.h"
#include "core/control/cycle/cycle_table.h"

namespace surestep {

// The part of an update that plays a cycle back: it shifts the reference by what has been learned,
// and gives the envelope, for as long as the target is the remembered one.
class CyclePlayer {
 public:
  struct Whole {
    double is_asked;    // to begin a cycle with the next update
    double has_begun;   // with this one
    double is_running;  // since some cycle began
    double time, number;
    double has_departed;
    double mark, fade_time;  // the former changes whenever the shifts may jump
  };
  struct Memory {
    Motion shift, jump;
    double envelope;  // 0 if there is none
  };
  struct State {
    Whole& whole;
    std::span<Memory> joints;
  };

  explicit CyclePlayer(const ServoDesign& design);

  // Before the reference moves. `time` is that since the tracking began.
  void advance(const State& state, const CycleView& table, double time, double elapsed, bool fresh);
  std::span<const Motion> shifts() const { return shifts_; }
  // After the update. `is_free` says that nothing but the cycle has moved the reference.
  void watch(const State& state, const CycleView& table, std::span<const Command> acting,
             bool is_free, bool is_sound) const;

 private:
  void keep_time(Whole& whole, double time, double elapsed) const;

  std::optional<double> cycle_time_;
  double start_, lead_, period_;
  Vector units_;
  std::vector<Motion> shifts_;
};

// For those who watch. It is infinite where there is none.
double cycle_envelope_in(const ResidualLayout& layout, ConstSpan state, size_t joint);

}  // namespace surestep
