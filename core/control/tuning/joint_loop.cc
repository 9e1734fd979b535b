#include "core/control/tuning/joint_loop.h"

#include "core/base/random.h"
#include "core/learning/identify/loop_response.h"

namespace surestep {
namespace {

constexpr double kEstimateOvershoot = 1.1;

// Of the estimates themselves, under a steady disturbance of 1.
double velocity_bias(const JointLoop& loop, double period) {
  return kEstimateOvershoot * period * (loop.position_share / loop.velocity_share - 1);
}

double position_bias(const JointLoop& loop, double period) {
  return kEstimateOvershoot * square(period) * (1 - loop.position_share) / loop.velocity_share +
         loop.delay * period * velocity_bias(loop, period);
}

}  // namespace

JointLoop predicting_loop(double delay, double lag, const ServoDesign& design) {
  const double period = design.plant.period;
  JointLoop loop{};
  loop.acting = acting_shares(delay, lag, period, kMostTaps);
  loop.pending_velocity = loop.pending_position = Vector(loop.acting.size());
  for (size_t k = loop.acting.size() - 1; k > 0; --k) {
    // Entry k − 1 is for the command of k updates ago.
    loop.pending_velocity[k - 1] = loop.pending_velocity[k] + period * loop.acting[k];
    loop.pending_position[k - 1] = loop.pending_position[k] - period * loop.pending_velocity[k];
    loop.delay += static_cast<double>(k) * loop.acting[k];
  }
  loop.lead = loop.delay * period - design.rounded_delay();
  return loop;
}

// Benedict and Bordner's pair of shares, which is the least noisy for its lag.
void JointLoop::set_estimate(double share) {
  position_share = share;
  velocity_share = square(share) / (2 - share);
}

Feedback JointLoop::feedback(double gain, double period, double rotor_share) const {
  const double fading = 1 / (1 + bandwidth * period);
  return {fading * bandwidth * gain * std::lerp(square(link_share), 1, rotor_share),
          fading * (bandwidth + gain) * std::lerp(link_share, 1, rotor_share)};
}

// The area under the size of a second-order impulse response.
double JointLoop::overshoot(double rotor_share) const {
  const double ratio = std::lerp(link_share, 1, rotor_share) /
                       std::sqrt(std::lerp(square(link_share), 1, rotor_share));
  return ratio < 1 ? 1 / std::tanh(std::numbers::pi / 2 * ratio / std::sqrt(1 - square(ratio))) : 1;
}

double JointLoop::velocity_behind(double period) const {
  return velocity_bias(*this, period) + delay * period;
}

double JointLoop::position_behind(double period) const {
  return position_bias(*this, period) + square(delay * period) / 2;
}

double JointLoop::missed_share(double gain, double period) const {
  return ((bandwidth + gain) * velocity_bias(*this, period) +
          bandwidth * gain * position_bias(*this, period)) /
         (1 + bandwidth * period);
}

double JointLoop::stiffness(double gain, double period) const {
  const double late = delay * period;
  return bandwidth * gain / (1 + missed_share(gain, period)) /
         (1 + bandwidth * period + (bandwidth + gain) * late + bandwidth * gain * square(late) / 2);
}

}  // namespace surestep
