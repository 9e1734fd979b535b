#include "core/learning/windows.h"

#include <algorithm>

#include "core/base/random.h"

namespace surestep {

bool Window::comes_near_rest(const Link& link) const {
  return least_speed() < kRestSpeed * unit_of(link);
}

double window_steps(double period, double time) {
  constexpr double kFewestSteps = 4, kMostSteps = 1e5;
  return std::clamp(std::round(time / period), kFewestSteps, kMostSteps);
}

WindowShape::WindowShape(double period, double time) {
  const double count = window_steps(period, time);
  double variance = 0;
  for (size_t step = 0; step < static_cast<size_t>(count); ++step) {
    const double share = (static_cast<double>(step) + 0.5) / count;
    weights_.push_back((1 - std::cos(kTwoPi * share)) / count);
    times_.push_back((share - 0.5) * count * period);
    variance += weights_.back() * square(times_.back());
  }
  spread_ = std::sqrt(variance);
}

void WindowShape::add(Window& window, const Link& link, size_t step, double position,
                      double velocity, double acceleration, double force) const {
  constexpr double kSureSpeed = 0.01;  // above a velocity's usual noise
  if (step == 0) window = {0, 0, 0, 0, 0, 0, 0, velocity, velocity, 0};
  const double weight = weights_[step];
  const double direction = std::clamp(velocity / (kSureSpeed * unit_of(link)), -1.0, 1.0);
  window.position += weight * position;
  window.velocity += weight * velocity;
  window.acceleration += weight * acceleration;
  window.jerk += weight * times_[step] * acceleration / square(spread_);
  window.force += weight * force;
  window.direction += weight * direction;
  window.breakaway += weight * direction * breakaway_share(link, velocity);
  window.slowest = std::min(window.slowest, velocity);
  window.fastest = std::max(window.fastest, velocity);
}

}  // namespace surestep
