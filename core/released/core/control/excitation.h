// Released with format 1. See core/released/README.md.
#pragma once

#include "core/control/defaults.h"
#include "core/control/sines.h"
#include "core/control/state.h"
#include "core/learning/streams.h"

namespace surestep {

inline Random stream_of(const Status& status, Stream stream) {
  return stream_of(status.stream, stream);
}

// The sum of sines for one joint, with peak at most 1. A single sine starts at phase zero.
Motion excitation_wave(const Design& design, const Status& status, size_t joint, double time);

// The closed loop's reference: the target with the sines on top, pressed into the joint's range.
// The samples then surround the motion that the controller is going to make.
Motion excitation_target(const Design& design, const Status& status, size_t joint, double set_point,
                         double time);

// Whether the update just made is one at which to take a sample. Counts the instants that pass.
bool sample_is_due(const Design& design, Status& status);

// Whether every instant at which a sample could be taken has passed.
bool excitation_is_over(const Design& design, const Status& status);

}  // namespace surestep
