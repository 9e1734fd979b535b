#pragma once

#include <cmath>

#include "core/control/defaults.h"

namespace surestep {

// The law of MuJoCo's PID actuator, u = kp·e + kv·ė + ki·∫e with e = reference − position, and
// gains scaled by each joint's inertia. It runs here so that noise, delay and motors reach it as
// they reach the other methods.
struct PidGains {
  double kp, kv, ki;

  double demand(double error, double error_rate, double integral) const {
    return kp * error + kv * error_rate + ki * integral;
  }
};

inline PidGains pid_gains(const Design& design, size_t joint) {
  const ControllerOptions& options = design.options;
  const double own = design.plant.joints[joint].inertia;  // negative behind a negative gear
  const double inertia =
      options.inertia_scale *
      (options.pid_inertia.empty() ? own : std::copysign(options.pid_inertia[joint], own));
  const double rate = *options.pid_bandwidth;
  return {inertia * rate * rate, 2 * options.pid_damping * inertia * rate,
          options.pid_integral * inertia * rate * rate * rate};
}

}  // namespace surestep
