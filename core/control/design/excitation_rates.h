#pragma once

#include "core/control/design.h"

// The excitation's forces must change no faster than cautious_rates(), or the arm would fall behind
// and be stopped. Each joint carries those beyond it, so on a long chain their motions add up.
namespace surestep {

// The ripples' accelerations, cut alike if they would exceed a rate together.
Vector ripples_within_rates(const ServoDesign& design, Vector ripples, double ripple_rate);

// The pace of choose_pace(), lowered until the sines, without any ripple, leave room for the
// feedback.
double pace_within_rates(ServoDesign design, const Learning& learning);

}  // namespace surestep
