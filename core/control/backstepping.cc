#include "core/control/backstepping.h"

#include <algorithm>
#include <cmath>

#include "core/base/solve.h"

namespace surestep {
namespace {

// At rest these decay for ever, and arithmetic on denormals is many times slower.
double flushed(double value) { return std::abs(value) < 1e-100 ? 0 : value; }

}  // namespace

Backstepping::Backstepping(const Plant& plant, double bandwidth, double filter_frequency,
                           bool smooth_start)
    : joints_(plant.joints.size()),
      stages_(plant.stages),
      period_(plant.period),
      bandwidth_(bandwidth),
      smooth_start_(smooth_start),
      compensated_(plant.state_size()),
      virtual_input_(joints_),
      filter_input_(joints_),
      shortfall_(joints_),
      factors_(joints_ * joints_) {
  for (const Joint& joint : plant.joints) input_ranges_.push_back(joint.input_range);
  const double angle = filter_frequency * period_;
  const double left = std::exp(-angle);
  filter_step_ = {left * (1 + angle), left * period_, -left * filter_frequency * angle,
                  left * (1 - angle)};
}

void Backstepping::start(Span memory, ConstSpan input_gains) {
  std::fill(memory.begin(), memory.end(), 0.0);
  memory[0] = 1;
  for (size_t i = 1; i < stages_; ++i) {
    memory[i] =
        bandwidth_ > 0
            ? memory[i - 1] * spectral_norm(&input_gains[(i - 1) * joints_ * joints_]) / bandwidth_
            : 1;
  }
}

double Backstepping::weighted_norm(ConstSpan memory, ConstSpan values) const {
  double sum = 0;
  for (size_t i = 0; i < stages_; ++i) {
    for (size_t j = 0; j < joints_; ++j) sum += square(memory[i] * values[i * joints_ + j]);
  }
  return std::sqrt(sum);
}

double Backstepping::update(Span memory, const Inputs& inputs, const Outputs& outputs) {
  return joints_ == 1 ? update_joints<1>(memory, inputs, outputs)
                      : update_joints<0>(memory, inputs, outputs);
}

// kJoints = 0 means any number; with 1 the compiler removes the inner loops.
template <size_t kJoints>
double Backstepping::update_joints(Span memory, const Inputs& inputs, const Outputs& outputs) {
  const size_t n = kJoints > 0 ? kJoints : joints_;
  const double* weights = memory.data();
  double* wanted = memory.data() + stages_;  // z
  double* wanted_rate = wanted + stages_ * n;
  double* compensation = wanted_rate + stages_ * n;  // ζ
  double* alpha = virtual_input_.data();
  for (size_t j = 0; j < n; ++j) {
    wanted[j] = inputs.reference[j];
    wanted_rate[j] = inputs.reference_rate[j];
  }

  for (size_t i = 0; i < stages_; ++i) {
    const size_t here = i * n, next = here + n;
    const double* g = &inputs.input_gains[here * n];
    const double cross_weight = i > 0 ? square(weights[i - 1] / weights[i]) : 0;
    for (size_t j = 0; j < n; ++j) {
      const double error = outputs.error[here + j] = inputs.state[here + j] - wanted[here + j];
      compensated_[here + j] = error - compensation[here + j];
      alpha[j] = wanted_rate[here + j] - inputs.mean[here + j] - inputs.gain * error;
      for (size_t k = 0; i > 0 && k < n; ++k)
        alpha[j] -= cross_weight * (g - n * n)[k * n + j] * compensated_[here - n + k];
    }
    if (n == 1) {
      alpha[0] /= g[0];
    } else {
      solve_in_place({g, n * n}, virtual_input_, factors_);
    }

    for (size_t j = 0; j < n; ++j) {
      if (i + 1 == stages_) {
        outputs.demand[j] = alpha[j];
        outputs.command[j] = std::clamp(alpha[j], input_ranges_[j].low, input_ranges_[j].high);
        shortfall_[j] = outputs.command[j] - alpha[j];
        continue;
      }
      if (inputs.first) wanted[next + j] = smooth_start_ ? inputs.state[next + j] : alpha[j];
      shortfall_[j] = wanted[next + j] - alpha[j] + compensation[next + j];
    }
    for (size_t j = 0; j < n; ++j) {
      double rate = -inputs.gain * compensation[here + j];
      for (size_t k = 0; k < n; ++k) rate += g[j * n + k] * shortfall_[k];
      compensation[here + j] = flushed(compensation[here + j] + period_ * rate);
    }
    // This stage's z has been used, so its filter may step, towards the previous stage's α.
    for (size_t j = 0; j < n; ++j) {
      if (i > 0) {
        const double gap = wanted[here + j] - filter_input_[j];
        const double rate = wanted_rate[here + j];
        wanted[here + j] =
            flushed(filter_input_[j] + filter_step_[0] * gap + filter_step_[1] * rate);
        wanted_rate[here + j] = flushed(filter_step_[2] * gap + filter_step_[3] * rate);
      }
      filter_input_[j] = alpha[j];
    }
  }
  return weighted_norm(memory, compensated_);
}

// Power iteration on gᵀg. Any positive weights are valid, so a near miss does no harm.
double Backstepping::spectral_norm(const double* matrix) {
  const size_t n = joints_;
  Vector& direction = virtual_input_;
  Vector& image = shortfall_;
  for (size_t j = 0; j < n; ++j) direction[j] = 1 / static_cast<double>(j + 1);
  for (int pass = 0; pass < 30; ++pass) {
    const double length = std::sqrt(dot(direction, direction));
    for (size_t j = 0; j < n; ++j) image[j] = dot({matrix + j * n, n}, direction) / length;
    for (size_t k = 0; k < n; ++k) {
      direction[k] = 0;
      for (size_t j = 0; j < n; ++j) direction[k] += matrix[j * n + k] * image[j];
    }
  }
  return std::sqrt(dot(image, image));
}

}  // namespace surestep
