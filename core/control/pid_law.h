#pragma once

#include "core/control/design.h"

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

PidGains pid_gains(const ServoDesign& design, size_t joint);

class PidLaw {
 public:
  explicit PidLaw(const ServoDesign& design);

  // `error` is the state less the reference: positions, then velocities. Moves `integrals` on.
  // `pace` is a factor on the bandwidth.
  void update(Span integrals, ConstSpan error, Span demand, double pace = 1) const;

 private:
  std::vector<PidGains> gains_;
  Vector
      most_;  // of each integral. As with MuJoCo's imax, its term never outgrows the input's limit
  double period_;
};

}  // namespace surestep
