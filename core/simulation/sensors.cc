#include "core/simulation/sensors.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {

SimulatedSensors::SimulatedSensors(const LoopDesign& design)
    : faults_(design.faults),
      joints_(design.plant.joints.size()),
      measured_(design.plant.state_size()),
      gains_(measured_.size() * joints_),
      label_noise_(design.learned_count()) {}

void SimulatedSensors::read(const TrueState& truth, double seed, double update) {
  std::ranges::copy(truth.state, measured_.begin());
  std::ranges::copy(truth.input_gains, gains_.begin());
  if (measured_.size() == joints_) return;  // with one stage there is neither inertia nor velocity
  if (faults_.inertia_scale != 1 && !truth.input_gains.empty()) {
    for (double& gain : Span(gains_).subspan(joints_ * joints_, joints_ * joints_))
      gain /= faults_.inertia_scale;
  }
  if (faults_.position_noise == 0 && faults_.velocity_noise == 0) return;
  Random noise = stream_of(seed, Stream::kSensors).fork(as_count(update));
  for (size_t j = 0; j < joints_; ++j) {
    measured_[j] += faults_.position_noise * noise.normal();
    measured_[joints_ + j] += faults_.velocity_noise * noise.normal();
  }
}

void SimulatedSensors::add_errors(ConstSpan errors) {
  for (size_t k = 0; k < errors.size(); ++k) measured_[k] += errors[k];
}

ConstSpan SimulatedSensors::label_noise(double seed, double sample) {
  Random noise = stream_of(seed, Stream::kLabels).fork(as_count(sample));
  for (double& value : label_noise_) {
    const double deviation = noise.uniform(faults_.label_noise.low, faults_.label_noise.high);
    value = deviation * noise.normal();
  }
  return label_noise_;
}

}  // namespace surestep
