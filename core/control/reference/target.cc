#include "core/control/target.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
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
    : speed_(task.reference_speed),
      cycle_time_(task.cycle_time.value_or(0)),
      amplitudes_(task.reference_amplitude),
      frequencies_(task.reference_frequency),
      phases_(task.reference_phase) {
  for (double& frequency : frequencies_) frequency *= speed_;
  JointPath path = task.reference_file.empty() ? JointPath{} : read_path(task, plant, warnings_);
  splines_ = std::make_shared<std::vector<Spline>>(std::move(path.splines));
  miss_ = path.miss;
  for (size_t joint = 0; joint < plant.joints.size(); ++joint) {
    double peak = 0, speed = 0;
    if (follows_file()) {
      Vector positions;
      const Vector& times = (*splines_)[joint].times();
      end_time_ = std::max(end_time_, times.back() / speed_);
      for (size_t i = 0; i < times.size(); ++i) {
        // A restrained segment accelerates most at about a fifth of its length from each end.
        for (const double share : {0.0, 0.21, 0.5, 0.79}) {
          const Motion motion = (*splines_)[joint].at(
              std::lerp(times[i], times[std::min(i + 1, times.size() - 1)], share));
          positions.push_back(motion.position);
          peak = std::max(peak, square(speed_) * std::abs(motion.acceleration));
          speed = std::max(speed, speed_ * std::abs(motion.velocity));
        }
      }
      file_spans_.push_back(extent(positions));
    }
    peak_speeds_.push_back(speed + std::abs(amplitudes_[joint]) * kTwoPi * frequencies_[joint]);
    peak_accelerations_.push_back(peak + std::abs(amplitudes_[joint]) *
                                             square(kTwoPi * frequencies_[joint]));
  }
  if (task.cycle_time) check_cycle(task, plant);
}

void TargetMotion::check_cycle(const Task& task, const Plant& plant) const {
  constexpr double kGap = 2e-3;
  if (end_time_ > cycle_time_ + 1e-6)
    fail("cycle_time = {:g} is not valid: the path lasts {:g} s", cycle_time_, end_time_);
  for (size_t j = 0; j < plant.joints.size(); ++j) {
    const double turns = cycle_time_ * frequencies_[j];
    if (std::abs(amplitudes_[j] * kTwoPi * (turns - std::round(turns))) > kGap)
      fail("cycle_time = {:g} is not valid: the sine of joint \"{}\" repeats after {:g} s",
           cycle_time_, excerpt(plant.joints[j].name), 1 / frequencies_[j]);
    if (!follows_file()) continue;
    const Spline& spline = (*splines_)[j];
    const double gap = spline.at(spline.times().back()).position - spline.at(0).position;
    if (std::abs(gap) > kGap)
      fail(
          "cycle_time needs a path that ends where it began, and in {} joint \"{}\" ends {:.3g} "
          "from there",
          task.reference_file, excerpt(plant.joints[j].name), gap);
  }
}

Motion TargetMotion::at(size_t joint, double set_point, double time) const {
  Motion base{set_point};
  if (follows_file()) {
    base = (*splines_)[joint].at(speed_ * path_time(time));
    base = {base.position, speed_ * base.velocity, square(speed_) * base.acceleration};
  }
  return base + sine(amplitudes_[joint], frequencies_[joint], phases_[joint], time);
}

TargetMotion TargetMotion::unhurried() const {
  TargetMotion slow = *this;
  slow.speed_ /= hurry();
  slow.end_time_ *= hurry();
  slow.cycle_time_ *= hurry();
  for (size_t j = 0; j < frequencies_.size(); ++j) {
    slow.frequencies_[j] /= hurry();
    slow.peak_speeds_[j] /= hurry();
    slow.peak_accelerations_[j] /= square(hurry());
  }
  return slow;
}

Interval TargetMotion::span(size_t joint, double set_point) const {
  const Interval base = follows_file() ? file_spans_[joint] : Interval{set_point, set_point};
  return {base.low - std::abs(amplitudes_[joint]), base.high + std::abs(amplitudes_[joint])};
}

}  // namespace surestep
