#pragma once

#include "core/logs/fit_quality.h"
#include "core/logs/recording.h"

namespace surestep {

struct LogFit {
  Fit fit;        // from all of the recordings
  double window;  // the length of its samples' windows
  // The same, made without some stretches of time, against those.
  std::vector<WindowPlace> held_back;
  std::vector<JointQuality> quality;
};

// Up to `most` windows that lie wholly in the quarter of the time that is held back, or wholly
// outside it.
std::vector<WindowPlace> split_places(const std::vector<Recording>& recordings, double length,
                                      size_t most, bool held);
// Throws unless the recordings have enough windows of this length for a fit.
void check_length(const std::vector<Recording>& recordings, double length);

// Backlash and vibration put accelerations into a recording that no force explains. Least squares
// answers those by making the arm lighter, and motion without force fits any weight. Longer windows
// average them out, so the length is chosen on the stretches that are held back.
LogFit fit_recordings(const std::vector<Recording>& recordings, const NominalModel& model,
                      const Mending& mending, size_t samples, const FitOptions& options,
                      const Execution& execution = {});

}  // namespace surestep
