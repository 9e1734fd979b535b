#include "core/control/target.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/control/reference/path_file.h"

namespace surestep {

Motion sine(double amplitude, double frequency, double phase, double time) {
  if (amplitude == 0) return {};
  const double rate = kTwoPi * frequency;
  const double angle = rate * time + phase;
  // Joints mostly share their sine, and would each pay for it.
  thread_local struct { double angle = 0, sine = 0, cosine = 1; } last;
  if (angle != last.angle) last = {angle, std::sin(angle), std::cos(angle)};
  const double position = amplitude * last.sine;
  return {position, amplitude * rate * last.cosine, -rate * rate * position};
}

std::string describe(const PathMiss& miss, const Task& task) {
  return fmt::format("the path in {} is out of the tool's reach by {:.3g} mm at its {:.3g} s",
                     task.reference_file, 1e3 * miss.distance, miss.time);
}

TargetMotion::TargetMotion(const Task& task, const Plant& plant)
    : amplitudes_(task.reference_amplitude),
      frequencies_(task.reference_frequency),
      phases_(task.reference_phase) {
  JointPath path = task.reference_file.empty() ? JointPath{} : read_path(task, plant, warnings_);
  splines_ = std::make_shared<std::vector<Spline>>(std::move(path.splines));
  miss_ = path.miss;
  for (size_t joint = 0; joint < plant.joints.size(); ++joint) {
    double peak = 0, speed = 0;
    if (follows_file()) {
      Vector positions;
      const Vector& times = (*splines_)[joint].times();
      end_time_ = std::max(end_time_, times.back());
      for (size_t i = 0; i < times.size(); ++i) {
        // A restrained segment accelerates most at about a fifth of its length from each end.
        for (const double share : {0.0, 0.21, 0.5, 0.79}) {
          const Motion motion = (*splines_)[joint].at(
              std::lerp(times[i], times[std::min(i + 1, times.size() - 1)], share));
          positions.push_back(motion.position);
          peak = std::max(peak, std::abs(motion.acceleration));
          speed = std::max(speed, std::abs(motion.velocity));
        }
      }
      file_spans_.push_back(extent(positions));
    }
    peak_speeds_.push_back(speed + std::abs(amplitudes_[joint]) * kTwoPi * frequencies_[joint]);
    peak_accelerations_.push_back(peak + std::abs(amplitudes_[joint]) *
                                             square(kTwoPi * frequencies_[joint]));
  }
}

Motion TargetMotion::at(size_t joint, double set_point, double time) const {
  const Motion base = follows_file() ? (*splines_)[joint].at(time) : Motion{set_point, 0, 0};
  return base + sine(amplitudes_[joint], frequencies_[joint], phases_[joint], time);
}

Interval TargetMotion::span(size_t joint, double set_point) const {
  const Interval base = follows_file() ? file_spans_[joint] : Interval{set_point, set_point};
  return {base.low - std::abs(amplitudes_[joint]), base.high + std::abs(amplitudes_[joint])};
}

}  // namespace surestep
