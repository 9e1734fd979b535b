#include "core/control/spline.h"

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

constexpr int kProbes = 16;  // per segment
// Rows this close in time are samples of a motion, and this share of its span is their noise.
constexpr double kDenseStep = 0.05, kNoiseShare = 1e-3;
// The true peak of a sampled motion lies between two rows, and a little beyond them.
constexpr double kSampledStep = 0.5, kPeakShare = 0.02;
// A quintic with no acceleration at its ends is monotone up to 15/7 times its mean slope there.
constexpr double kSteepestEnd = 2;

}  // namespace

Motion fading(const Motion& offset, double duration, double time) {
  if (time >= duration) return {};
  // (1 − s)³ (a + b s + c s²) ends at rest; a, b and c match the start.
  const double a = offset.position;
  const double b = 3 * a + offset.velocity * duration;
  const double c = 3 * (b - a) + offset.acceleration * duration * duration / 2;
  const double s = time / duration;
  const double left = 1 - s;
  const double value = a + s * (b + s * c);
  const double slope = b + 2 * c * s;
  return {left * left * left * value, left * left * (left * slope - 3 * value) / duration,
          left * (6 * value + left * (2 * c * left - 6 * slope)) / (duration * duration)};
}

Spline::Spline(Vector times, Vector positions)
    : times_(std::move(times)),
      positions_(std::move(positions)),
      velocities_(times_.size()),
      accelerations_(times_.size()),
      restrained_(times_.size()) {
  solve_natural_spline();
  restrain_overshoots();
}

double Spline::slope(size_t segment) const {
  return (positions_[segment + 1] - positions_[segment]) / (times_[segment + 1] - times_[segment]);
}

// The tridiagonal system for continuous velocity: eliminate forwards, substitute backwards.
void Spline::solve_natural_spline() {
  Vector coupling(times_.size());
  for (size_t i = 1; i + 1 < times_.size(); ++i) {
    const double before = times_[i] - times_[i - 1], after = times_[i + 1] - times_[i];
    const double pivot = 2 * (before + after) - before * coupling[i - 1];
    coupling[i] = after / pivot;
    accelerations_[i] = (6 * (slope(i) - slope(i - 1)) - before * accelerations_[i - 1]) / pivot;
  }
  for (size_t i = times_.size() - 1; i-- > 1;)
    accelerations_[i] -= coupling[i] * accelerations_[i + 1];
  for (size_t i = 0; i + 1 < times_.size(); ++i) {
    const double length = times_[i + 1] - times_[i];
    velocities_[i] = slope(i) - length * (2 * accelerations_[i] + accelerations_[i + 1]) / 6;
    velocities_[i + 1] = slope(i) + length * (accelerations_[i] + 2 * accelerations_[i + 1]) / 6;
  }
}

// The rows on either side bend the same way, by about as much.
bool Spline::rounds_a_sampled_peak(size_t segment) const {
  if (segment < 2 || segment + 3 >= times_.size()) return false;
  Vector bends;
  for (size_t i = segment - 1; i <= segment + 2; ++i)
    bends.push_back((slope(i) - slope(i - 1)) / (times_[i + 1] - times_[i - 1]));
  const Interval range = extent(bends);
  return range.low > 0 ? range.high < 3 * range.low : range.low > 3 * range.high;
}

bool Spline::overshoots(size_t segment, double span) const {
  const double length = times_[segment + 1] - times_[segment];
  const auto [low, high] = std::minmax(positions_[segment], positions_[segment + 1]);
  double excess = 0;
  bool turns_back = false;
  for (int k = 0; k <= kProbes; ++k) {
    const Motion motion = within(segment, length * k / kProbes);
    excess = std::max({excess, low - motion.position, motion.position - high});
    turns_back |= motion.velocity * slope(segment) * length * length < -square(1e-6 * span);
  }
  if (!turns_back && excess <= 1e-12 * span) return false;
  if (length <= kDenseStep && excess <= kNoiseShare * span) return false;
  return length > kSampledStep || excess > kPeakShare * span || !rounds_a_sampled_peak(segment);
}

// Restraining a way point changes both of its segments, so the neighbours are looked at again.
void Spline::restrain_overshoots() {
  const double span = extent(positions_).width();
  const size_t segments = times_.size() - 1;
  std::vector<size_t> open;
  for (size_t segment = segments; segment-- > 0;) open.push_back(segment);
  while (!open.empty()) {
    const size_t segment = open.back();
    open.pop_back();
    if (!overshoots(segment, span)) continue;
    for (const size_t point : {segment, segment + 1}) {
      if (restrained_[point]) continue;
      const size_t before = std::max<size_t>(point, 1) - 1, after = std::min(point, segments - 1);
      const double most = kSteepestEnd * std::min(std::abs(slope(before)), std::abs(slope(after)));
      const bool passes_through =
          slope(before) * slope(after) > 0 && velocities_[point] * slope(after) > 0;
      velocities_[point] = passes_through ? std::clamp(velocities_[point], -most, most) : 0;
      accelerations_[point] = 0;
      restrained_[point] = true;
      open.insert(open.end(), {before, after});
    }
  }
}

Motion Spline::within(size_t i, double t) const {
  const double length = times_[i + 1] - times_[i];
  if (restrained_[i] || restrained_[i + 1]) {
    // The quintic between two motions: each end's own share fades towards the other end.
    const Motion start = fading({0, velocities_[i], accelerations_[i]}, length, t);
    const Motion end =
        fading({positions_[i + 1] - positions_[i], -velocities_[i + 1], accelerations_[i + 1]},
               length, length - t);
    return start + Motion{positions_[i] + end.position, -end.velocity, end.acceleration};
  }
  const double jerk = (accelerations_[i + 1] - accelerations_[i]) / length;
  return {positions_[i] + t * (velocities_[i] + t * (accelerations_[i] / 2 + t * jerk / 6)),
          velocities_[i] + t * (accelerations_[i] + t * jerk / 2), accelerations_[i] + t * jerk};
}

Motion Spline::at(double time) const {
  if (time > times_.back()) return {positions_.back(), 0, 0};
  if (time < 0) return {positions_[0] + velocities_[0] * time, velocities_[0], 0};
  const size_t i =
      std::upper_bound(times_.begin() + 1, times_.end() - 1, time) - times_.begin() - 1;
  return within(i, time - times_[i]);
}

}  // namespace surestep
