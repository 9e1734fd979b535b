#pragma once

#include <cmath>

#include "core/control/reference_blend.h"
#include "core/learning/samples.h"

// Everything that decides a servo's behaviour is in doubles that its host owns, so that the host
// can copy, store and rewind them. These are the servo's views of them. None can hold the plant's
// truth.
namespace surestep {

// In kFailed there is no fit, and it tracks with the fixed gain.
enum class Phase { kExcite, kFit, kTrack, kFailed };
const Names& phase_names();

inline Phase phase_of(double number) {
  return number == 0   ? Phase::kExcite
         : number == 1 ? Phase::kFit
         : number == 2 ? Phase::kTrack
                       : Phase::kFailed;
}

// Past this, squares of squares overflow.
inline bool is_usable(double value) { return std::abs(value) < 1e30; }
inline bool is_usable(ConstSpan values) {
  bool good = true;
  for (const double value : values) good &= is_usable(value);
  return good;
}

// Flags are 0 or 1, and counts are whole numbers.
struct RunClock {
  double& phase_number;
  double& seed;     // of this run's excitation and fit
  double& updates;  // since the reset
  double& time;     // since the excitation, or the tracking, began
  double& started;  // the filters and the approach have their first values
  double& warned_of_cap;

  Phase phase() const { return phase_of(phase_number); }
  void enter(Phase phase) const { phase_number = static_cast<int>(phase); }
  void begin_tracking(Phase phase) const {
    enter(phase);
    time = started = 0;
  }
};

// What the latest update found and did.
struct Readout {
  double& gain;               // C
  double& compensated_error;  // ‖Wv‖
  double& bound;              // ‖Wb‖
  double& capped;
  double& saturated;
  double& fault;  // a value was not finite
  Span reference, demand;
};

struct ServoState {
  RunClock clock;
  BlendState blend;
  Span law;  // the memory of the backstepping or PID law
  Readout readout;
};

// The part that changes only as samples are taken and fitted.
struct LearnerState {
  SampleState samples;
  double& fit_stamp;
  Span hyperparameters;
};

// All that a robot can tell its servo.
struct Observation {
  ConstSpan state;  // as measured
  ConstSpan set_point;
};

}  // namespace surestep
