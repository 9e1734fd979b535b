#pragma once

#include "core/base/error.h"
#include "core/io/log_time.h"
#include "core/logs/recording.h"

namespace surestep {

// What the user has said of a log. Each is a flag of `fit --log` and `check`.
struct LogFormat {
  Settings columns;
  Names order;
  std::string time_unit, angle_unit;  // empty if the file must tell
  bool has_torque_constants = false;
  bool ignores_velocity = false;
  bool is_trusted = false;  // whatever its set points look like
  double smoothing = 0.05;  // a quarter of it smooths velocities that come from positions
};

// A log has set points where forces were looked for.
struct LogOfSetPoints : InputError {
  using InputError::InputError;
};

// Reads a log into SI units at even steps. Adds to `notes` what it passed over or had to assume,
// and throws an InputError that names a flag where the file leaves a doubt. For a model with
// servos, it reads their set points in place of forces. The table is freed once it is read.
Recording read_recording(CsvTable table, const NominalModel& model, const LogFormat& format,
                         Names& notes);

}  // namespace surestep
