#pragma once

#include "core/control/design.h"

// The excitation.
namespace surestep {

// The sum of sines for one joint, with peak at most 1. A single sine starts at phase zero.
Motion excitation_wave(const ServoDesign& design, double seed, size_t joint, double time);

// How one joint's sines are laid over its target, so that the sum stays inside the joint's range.
struct ExcitationShape {
  double set_point, amplitude, scale, shift;

  Motion operator()(const Motion& target, const Motion& wave) const {
    return (target + wave * amplitude) * scale + Motion{shift, 0, 0};
  }
};
ExcitationShape excitation_shape(const ServoDesign& design, size_t joint, double set_point,
                                 double wanted_amplitude);

// What ServoDesign::excitation_pace must be, once the sines are chosen.
double choose_pace(const ServoDesign& design, const Learning& learning);

// The closed loop's reference: the target with the sines on top, pressed into the joint's range.
// The samples then surround the motion that the controller is going to make.
Motion excitation_target(const ServoDesign& design, double seed, size_t joint, double set_point,
                         double time);

}  // namespace surestep
