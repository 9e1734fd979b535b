#include "core/control/tuning/joint_loop.h"

#include "core/base/loops.h"
#include "core/learning/identify/loop_response.h"

namespace surestep {

JointLoop::JointLoop(double delay_time, double lag, const ServoDesign& design)
    : period(design.plant.period),
      acting(acting_shares(delay_time, lag, period, kMostTaps)),
      pending_velocity(acting.size()),
      pending_position(acting.size()),
      bandwidth(design.tuning.bandwidth),
      gain_min(design.tuning.gain_min),
      gain_max(design.tuning.gain_max) {
  for (size_t k = acting.size() - 1; k > 0; --k) {
    // Entry k − 1 is for the command of k updates ago.
    pending_velocity[k - 1] = pending_velocity[k] + period * acting[k];
    pending_position[k - 1] = pending_position[k] - period * pending_velocity[k];
    delay += static_cast<double>(k) * acting[k];
  }
  lead = delay * period - design.rounded_delay();
}

// A gain that the bound lets fall has no need of an integral, which would only widen the tube.
Feedback JointLoop::feedback(double gain, double share) const {
  const double fading = share / (1 + bandwidth * period);
  const double stiffness = fading * share * bandwidth * gain, damping = fading * (bandwidth + gain);
  return {stiffness, damping, integral_share * gain / gain_max * square(stiffness) / damping};
}

Feedback JointLoop::mixed_feedback(double gain, double rotor_share) const {
  const Feedback links = feedback(gain, link_share), rotors = feedback(gain, 1);
  return {std::lerp(links.stiffness, rotors.stiffness, rotor_share),
          std::lerp(links.damping, rotors.damping, rotor_share),
          std::lerp(links.integral, rotors.integral, rotor_share)};
}

void JointEstimate::start(double seen_position, double seen_velocity) {
  *this = {seen_position, seen_velocity, {}};
}

double JointEstimate::advance(const JointLoop& loop) {
  const double acceleration = quick_dot(loop.acting, sent);
  velocity += loop.period * acceleration;
  position += loop.period * velocity;
  return acceleration;
}

// After a gap of several periods, the estimate is all that much older.
double JointEstimate::correct(const JointLoop& loop, double seen_position, double seen_velocity,
                              double periods) {
  const ObserverGains& shares = loop.observer;
  const double innovation = seen_position - position;
  position += std::min(1.0, periods * shares.position) * innovation;
  const double gained =
      std::min(1.0, periods * shares.given_velocity) * (seen_velocity - velocity) +
      std::min(1 - shares.given_velocity, square(periods) * shares.velocity()) * innovation /
          (periods * loop.period);
  velocity += gained;
  return gained;
}

Motion JointEstimate::predicted(const JointLoop& loop) const {
  const double speed = velocity + quick_dot(loop.pending_velocity, sent);
  return {position + loop.delay * loop.period * speed + quick_dot(loop.pending_position, sent),
          speed};
}

double JointEstimate::send(const JointLoop& loop, double acceleration) {
  for (size_t k = loop.acting.size() - 1; k > 0; --k) sent[k] = sent[k - 1];
  sent[0] = acceleration;
  return quick_dot(loop.acting, sent);
}

}  // namespace surestep
