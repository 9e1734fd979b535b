#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

// A stretch of a robot's motion without a gap, at even steps. Rows are instants, and each force is
// held until the next. For a model with servos, the forces are their set points.
struct Stretch {
  double start;  // seconds into its recording
  Matrix positions, velocities, forces;
  Matrix raw_forces = {};  // before any smoothing; empty if `forces` are those
};

struct Recording {
  std::string name;
  double period;
  std::vector<Stretch> stretches;
};

// How a recording differs from what a model expects. Per joint, a factor is what mends the values.
struct Mending {
  explicit Mending(size_t joints);

  std::vector<size_t> order;  // by joint, its column in the recording
  Vector motion_scales, force_scales;
  bool adds_gravity = false;
  double lag = 0;           // from a force in the recording to its effect
  Vector position_offsets;  // added after the scale
                            // These two are measured, and become those of a ResidualFit.
  Matrix loop;
  bool is_behind_gears = false;

  double mended_position(double recorded, size_t joint) const {
    return motion_scales[joint] * recorded + position_offsets[joint];
  }
};

// Where a window begins.
struct WindowPlace {
  size_t recording, stretch, row;
  double length;  // in seconds; alike for all the samples of a fit
};

// Up to `most` places, spread evenly. Where there is room for fewer, windows overlap by half.
std::vector<WindowPlace> window_places(const std::vector<Recording>& recordings, size_t most,
                                       double length = kWindowTime);
double time_of(const std::vector<Recording>& recordings, const WindowPlace& place);

// One joint's position at a row of a stretch, and the set point that follows it, as mended.
double mended_position(const Stretch& stretch, const Mending& mending, size_t row, size_t joint);
double mended_set_point(const Stretch& stretch, const Mending& mending, double period, size_t row,
                        size_t joint);

// The samples at those places, ready for fit_residual().
ResidualFit samples_at(const std::vector<Recording>& recordings,
                       std::span<const WindowPlace> places, const NominalModel& model,
                       const Mending& mending);
std::vector<SensorNoise> recorded_noise(const std::vector<Recording>& recordings,
                                        const Mending& mending);

}  // namespace surestep
