#pragma once

#include "core/base/random.h"
#include "core/control/defaults.h"
#include "core/control/state.h"

namespace surestep {

// Names for a run's independent random streams.
enum class Stream { kPhases = 1000, kInstants, kLabels, kSensors, kDelay };
inline Random stream_of(const Status& status, Stream stream) {
  return Random(static_cast<std::uint64_t>(status.stream)).fork(stream);
}

// The sum of sines for one joint, with peak at most 1. A single sine starts at phase zero.
Motion excitation_wave(const Design& design, const Status& status, size_t joint, double time);

// How one joint's sines are laid over its target, so that the sum stays inside the joint's range.
struct ExcitationShape {
  double set_point, amplitude, scale, shift;

  Motion operator()(const Motion& target, const Motion& wave) const {
    return (target + wave * amplitude) * scale + Motion{shift, 0, 0};
  }
};
ExcitationShape excitation_shape(const Design& design, size_t joint, double set_point,
                                 double wanted_amplitude);

// The closed loop's reference: the target with the sines on top, pressed into the joint's range.
// The samples then surround the motion that the controller is going to make.
Motion excitation_target(const Design& design, const Status& status, size_t joint, double set_point,
                         double time);

// Whether the update just made is one at which to take a sample. Counts the instants that pass.
bool sample_is_due(const Design& design, Status& status);

// Whether every instant at which a sample could be taken has passed.
bool excitation_is_over(const Design& design, const Status& status);

}  // namespace surestep
