#pragma once

#include "core/control/design.h"

namespace surestep {

// Defaults that both schemes take from the plant and the reference.

inline constexpr double kShortestExcitation = 10;  // seconds
inline constexpr double kUsualSpeed = 3;           // rad/s, and a quarter of that in m/s

// A large move, for choosing speeds.
double typical_move(const Joint& joint);
double largest_input(const Joint& joint);

Tuning choose_tuning(const TuningOptions& given, const ServoDesign& design);
Vector usual_frequencies(const Plant& plant);
// `moves` is the closed loop's amplitude, in typical moves.
Vector usual_amplitudes(const Plant& plant, ExciteMode mode, double moves);

}  // namespace surestep
