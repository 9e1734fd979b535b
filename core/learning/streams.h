#pragma once

#include "core/base/random.h"

namespace surestep {

// Names for a run's independent random streams.
enum class Stream { kPhases = 1000, kInstants, kLabels, kSensors, kDelay };

// Counts and seeds are doubles in the state, where a host may have put anything.
inline std::uint64_t as_count(double value) {
  return value >= 0 && value < 0x1p63 ? static_cast<std::uint64_t>(value) : 0;
}

inline Random stream_of(double seed, Stream stream) { return Random(as_count(seed)).fork(stream); }

}  // namespace surestep
