#include "core/control/sines.h"

#include <algorithm>
#include <cmath>

#include "core/learning/streams.h"

namespace surestep {
namespace {

// Joints at the same frequencies would move in step, and leave most of the state space unseen.
constexpr double kDetuning = 0.45;        // between the first joint and the last
constexpr double kLimitMargin = 0.04;     // of a joint's range, for the gentle loop's error
constexpr double kLeastSweep = 0.3;       // of the room, even where the target fills it
constexpr double kRippleFrequency = 2.1;  // Hz, which a window's mean still shows
constexpr double kRippleSpeed = 0.25;     // of speed_limit, at the most

double detuning_of(const ServoDesign& design, size_t joint) {
  return 1 +
         kDetuning * static_cast<double>(joint) / static_cast<double>(design.plant.joints.size());
}

}  // namespace

Motion excitation_wave(const ServoDesign& design, double seed, size_t joint, double time) {
  const Vector& frequencies = design.learning.excite_frequency;
  Random phases = stream_of(seed, Stream::kPhases).fork(joint);
  const double detuning = detuning_of(design, joint);
  Motion sum;
  double total = 0;
  for (const double frequency : frequencies) {
    // Faster sines are smaller, so that each contributes the same speed.
    sum = sum + sine(1 / frequency, detuning * frequency,
                     frequencies.size() > 1 ? kTwoPi * phases.uniform() : 0, time);
    total += 1 / frequency;
  }
  return sum * (1 / total);
}

ExcitationShape excitation_shape(const ServoDesign& design, size_t joint, double set_point,
                                 double wanted_amplitude) {
  const Interval range = design.plant.joints[joint].range;
  const double margin = std::isinf(range.width()) ? 0 : kLimitMargin * range.width();
  const Interval room{range.low + margin, range.high - margin};
  set_point = std::clamp(set_point, room.low, room.high);
  const double away = design.task.excite_shift.empty() ? 0 : design.task.excite_shift[joint];
  const Interval span = design.target.span(joint, set_point),
                 task{span.low + away, span.high + away};
  const double amplitude = std::min(
      wanted_amplitude, std::max(room.width() - task.width(), kLeastSweep * room.width()) / 2);
  const Interval wanted{task.low - amplitude, task.high + amplitude};
  const Interval allowed{std::clamp(wanted.low, room.low, room.high),
                         std::clamp(wanted.high, room.low, room.high)};
  const double scale = wanted.width() > 0 ? allowed.width() / wanted.width() : 1;
  return {set_point, amplitude, scale, allowed.middle() - scale * (wanted.middle() - away)};
}

double choose_pace(const ServoDesign& design, const Learning& learning) {
  // The sines seldom peak together, and the reference's governor takes those peaks off.
  constexpr double kUsualPeak = 0.9;
  double periods = 0, pace = 1;
  for (const double frequency : learning.excite_frequency) periods += 1 / frequency;
  for (size_t j = 0; j < design.plant.joints.size(); ++j) {
    const double amplitude =
        std::min(learning.excite_amplitude[j], design.plant.joints[j].range.width() / 2);
    const double peak = design.target.peak_speed(j) +
                        amplitude * kTwoPi * detuning_of(design, j) *
                            static_cast<double>(learning.excite_frequency.size()) / periods;
    pace = std::min(pace, design.task.speed_limit[j] / (kUsualPeak * peak));
  }
  return pace;
}

Motion excitation_target(const ServoDesign& design, double seed, size_t joint, double set_point,
                         double time) {
  const ExcitationShape shape =
      excitation_shape(design, joint, set_point, design.learning.excite_amplitude[joint]);
  const double pace = design.excitation_pace;
  const double hurry = design.target.hurry();
  const Motion task = design.target.at(joint, shape.set_point, pace * time / hurry);
  Motion motion = shape({task.position, task.velocity / hurry, task.acceleration / square(hurry)},
                        excitation_wave(design, seed, joint, pace * time));
  motion.velocity *= pace;
  motion.acceleration *= square(pace);
  if (design.learning.excite_ripple.empty() || shape.amplitude == 0) return motion;
  // It keeps to a fiftieth of the sampling rate, which the gentle loop can follow.
  const double frequency =
      detuning_of(design, joint) * std::min(kRippleFrequency, 0.02 / design.plant.period);
  const double amplitude =
      design.learning.excite_ripple[joint] / square(kTwoPi * std::max(frequency, kRippleFrequency));
  return motion + sine(std::min(amplitude, kRippleSpeed * design.task.speed_limit[joint] /
                                               (kTwoPi * frequency)),
                       frequency, 0, time);
}

}  // namespace surestep
