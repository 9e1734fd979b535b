#pragma once

#include "core/control/cycle/cycle_player.h"
#include "core/control/tuning/loop_tuning.h"

namespace surestep {

// Iterative learning, between updates. Each cycle's error, smoothed over the loop's own time, is
// taken from the next one's reference. The work is done just behind the present knot, into the bank
// that is not in use, and the end of the cycle keeps or drops it.
//
// The envelope is split conformal prediction: the recent errors give a shape, and the worst of the
// last kRankedCycles against their own shapes gives its size.
struct CycleLesson {
  const CyclePlayer::Whole& played;
  const ResidualState& state;
  const LoopTuning& tuning;
  bool is_sound;  // there is no approach, alarm or fault
  bool is_touching;
};
void learn_cycle(const ServoDesign& design, const CycleTable& table, const CycleLesson& now,
                 Names& warnings);

// After a load of shifts that have been learned before.
void resume_learning(const CycleTable& table, double length);

}  // namespace surestep
