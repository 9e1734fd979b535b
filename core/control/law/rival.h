#pragma once

#include "core/control/design.h"

// Method tuned: what a control engineer writes in an afternoon, as a fair baseline. With ω its
// rate, e = r − q, and m = 1/(M⁻¹)ⱼⱼ,
//
//   forces      τ = τ0(r, ṙ, r̈) + friction·sign(ṙ) + m·(ω·ė + ω²·e/2 + ω³·∫e/8)
//   set points  u = r + the model's lag and sag + lead·ṙ + ω·∫e
//
// The paper's scheme has no model, so there it is method pid at the bandwidth ω.
namespace surestep {

// ω, and then each joint's friction or lead: `tuned_values`, or else cautious ones.
Vector rival_values(const ServoDesign& design);

// What a joint's friction or lead is multiplied by.
double rival_regressor(const ServoDesign& design, size_t joint, double reference_velocity);

}  // namespace surestep
