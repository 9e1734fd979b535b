#include "core/control/reference.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/io/csv.h"

namespace surestep {
namespace {

std::vector<Spline> read_trajectory(const Path& path, const Plant& plant) {
  const CsvTable table = CsvTable::read(path);
  Vector times = table.times();
  const double start = times.front();
  for (double& time : times) time -= start;
  std::vector<Spline> splines;
  for (const Joint& joint : plant.joints) {
    std::optional<size_t> column;
    for (const std::string& name : {joint.name, joint.local_name}) {
      if (!column && !name.empty()) column = table.find(name + ".position");
      if (!column && !name.empty()) column = table.find(name);
    }
    splines.emplace_back(times, table.numbers(column ? *column : table.require(joint.name)));
  }
  return splines;
}

}  // namespace

Motion sine(double amplitude, double frequency, double phase, double time) {
  if (amplitude == 0) return {};
  const double rate = kTwoPi * frequency;
  const double angle = rate * time + phase;
  const double position = amplitude * std::sin(angle);
  return {position, amplitude * rate * std::cos(angle), -rate * rate * position};
}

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
    : times_(std::move(times)), positions_(std::move(positions)), accelerations_(times_.size()) {
  // The tridiagonal system for continuous velocity: eliminate forwards, substitute backwards.
  Vector coupling(times_.size());
  for (size_t i = 1; i + 1 < times_.size(); ++i) {
    const double before = times_[i] - times_[i - 1], after = times_[i + 1] - times_[i];
    const double bend =
        (positions_[i + 1] - positions_[i]) / after - (positions_[i] - positions_[i - 1]) / before;
    const double pivot = 2 * (before + after) - before * coupling[i - 1];
    coupling[i] = after / pivot;
    accelerations_[i] = (6 * bend - before * accelerations_[i - 1]) / pivot;
  }
  for (size_t i = times_.size() - 1; i-- > 1;)
    accelerations_[i] -= coupling[i] * accelerations_[i + 1];
}

Motion Spline::at(double time) const {
  if (time > times_.back()) return {positions_.back(), 0, 0};
  const size_t i =
      std::upper_bound(times_.begin() + 1, times_.end() - 1, time) - times_.begin() - 1;
  const double length = times_[i + 1] - times_[i];
  const double t = time - times_[i];
  const double jerk = (accelerations_[i + 1] - accelerations_[i]) / length;
  const double velocity = (positions_[i + 1] - positions_[i]) / length -
                          length * (2 * accelerations_[i] + accelerations_[i + 1]) / 6;
  return {positions_[i] + t * (velocity + t * (accelerations_[i] / 2 + t * jerk / 6)),
          velocity + t * (accelerations_[i] + t * jerk / 2), accelerations_[i] + t * jerk};
}

Target::Target(const ControllerOptions& options, const Plant& plant)
    : amplitudes_(options.reference_amplitude),
      frequencies_(options.reference_frequency),
      phases_(options.reference_phase),
      splines_(std::make_shared<std::vector<Spline>>(
          options.reference_file.empty() ? std::vector<Spline>{}
                                         : read_trajectory(options.reference_file, plant))) {
  for (size_t joint = 0; joint < plant.joints.size(); ++joint) {
    double peak = 0;
    if (follows_file()) {
      Vector positions;
      for (const double time : (*splines_)[joint].times()) {
        const Motion motion = (*splines_)[joint].at(time);
        positions.push_back(motion.position);
        peak = std::max(peak, std::abs(motion.acceleration));
      }
      file_spans_.push_back(extent(positions));
    }
    peak_accelerations_.push_back(peak + std::abs(amplitudes_[joint]) *
                                             square(kTwoPi * frequencies_[joint]));
  }
}

Motion Target::at(size_t joint, double set_point, double time) const {
  const Motion base = follows_file() ? (*splines_)[joint].at(time) : Motion{set_point, 0, 0};
  return base + sine(amplitudes_[joint], frequencies_[joint], phases_[joint], time);
}

Interval Target::span(size_t joint, double set_point) const {
  const Interval base = follows_file() ? file_spans_[joint] : Interval{set_point, set_point};
  return {base.low - std::abs(amplitudes_[joint]), base.high + std::abs(amplitudes_[joint])};
}

}  // namespace surestep
