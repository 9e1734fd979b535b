#pragma once

#include "core/control/design.h"

// A servo together with what a simulation puts around it. These are the plugin's keys.
namespace surestep {

// What the simulated sensors and actuators do to the loop. No servo can read these.
struct SimulatedFaults {
  double inertia_scale = 1;
  Interval label_noise{0, 0};
  double position_noise = 0;
  double velocity_noise = 0;
  Interval input_delay{0, 0};
  Vector motor;
  Vector actuator_delay, actuator_lag, actuator_line;
  Vector servo_gains = {};
};

inline constexpr size_t kDelaySlots = 64;

struct LoopOptions : ServoOptions {
  SimulatedFaults faults;
};

// Whether the joints are sent set points, or may be once a saved fit has been read.
inline bool may_send_set_points(const LoopOptions& options) {
  const Commanded command = options.task.command;
  return options.method == Method::kStock || command == Commanded::kPosition ||
         (command == Commanded::kAuto && !options.learning.fit.empty());
}

struct LoopDesign : ServoDesign {
  SimulatedFaults faults;
};

OptionTable declare_options(LoopOptions& options);
LoopOptions parse_loop_options(const Settings& settings);

LoopDesign design_loop(const LoopOptions& options, const Plant& plant);
// Settles what the simulated faults say of `scheme` and `known_delay`, where those are open.
LoopOptions with_faults_known(LoopOptions options);
inline LoopOptions options_of(const LoopDesign& design) {
  return {options_of(static_cast<const ServoDesign&>(design)), design.faults};
}

}  // namespace surestep
