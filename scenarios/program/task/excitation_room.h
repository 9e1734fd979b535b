#pragma once

#include "scenarios/program/task/sweep.h"

namespace surestep {

struct ExcitationRoom {
  Vector amplitudes;  // empty if the design's own are clear
  Fault fault;        // the first that the design's own met
};

// Amplitudes at which the closed-loop excitation, whatever its phases, meets no obstruction and no
// pose that the joints are too weak to hold.
ExcitationRoom excitation_room(MotionSweep& sweep, const LoopDesign& design, ConstSpan set_point);

}  // namespace surestep
