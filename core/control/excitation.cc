#include "core/control/excitation.h"

#include <algorithm>
#include <cmath>

namespace surestep {
namespace {

double instant_count(const ControllerOptions& options) {
  return std::floor(*options.excite_time / *options.excite_grid + 1e-6);
}

}  // namespace

Motion excitation_wave(const Design& design, const Status& status, size_t joint, double time) {
  const Vector& frequencies = design.options.excite_frequency;
  Random phases = stream_of(status, Stream::kPhases).fork(joint);
  // Joints at the same frequencies would move in step, and leave most of the state space unseen.
  const double detuning =
      1 + 0.45 * static_cast<double>(joint) / static_cast<double>(design.plant.joints.size());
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

ExcitationShape excitation_shape(const Design& design, size_t joint, double set_point,
                                 double wanted_amplitude) {
  const Interval range = design.plant.joints[joint].range;
  const double margin = std::isinf(range.width()) ? 0 : 0.04 * range.width();
  const Interval room{range.low + margin, range.high - margin};
  set_point = std::clamp(set_point, room.low, room.high);
  const Interval task = design.target.span(joint, set_point);
  const double amplitude =
      std::min(wanted_amplitude, std::max(room.width() - task.width(), 0.3 * room.width()) / 2);
  const Interval wanted{task.low - amplitude, task.high + amplitude};
  const Interval allowed{std::clamp(wanted.low, room.low, room.high),
                         std::clamp(wanted.high, room.low, room.high)};
  const double scale = wanted.width() > 0 ? allowed.width() / wanted.width() : 1;
  return {set_point, amplitude, scale, allowed.middle() - scale * wanted.middle()};
}

Motion excitation_target(const Design& design, const Status& status, size_t joint, double set_point,
                         double time) {
  const ExcitationShape shape =
      excitation_shape(design, joint, set_point, design.options.excite_amplitude[joint]);
  return shape(design.target.at(joint, shape.set_point, time),
               excitation_wave(design, status, joint, time));
}

bool sample_is_due(const Design& design, Status& status) {
  const ControllerOptions& options = design.options;
  const double instants_left = instant_count(options) - status.instants_passed;
  const double next_instant = (status.instants_passed + 1) * *options.excite_grid;
  if (instants_left <= 0 || status.phase_time - design.plant.period / 2 < next_instant)
    return false;
  // Selection sampling: every subset of the instants is equally likely, with none stored.
  const double wanted =
      static_cast<double>(*options.samples) - status.samples_kept - status.samples_left_out;
  Random random = stream_of(status, Stream::kInstants).fork(status.instants_passed++);
  return random.uniform() * instants_left < wanted;
}

bool excitation_is_over(const Design& design, const Status& status) {
  return status.instants_passed >= instant_count(design.options);
}

}  // namespace surestep
