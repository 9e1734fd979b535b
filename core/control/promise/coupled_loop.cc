#include "core/control/promise/coupled_loop.h"

#include <algorithm>

#include "core/base/loops.h"
#include "core/base/solve.h"
#include "core/learning/model/learned_arm.h"

namespace surestep {
namespace {

// The modes do not all answer at one time.
constexpr double kUnevenModes = 1.15;

}  // namespace

CoupledLoop::CoupledLoop(size_t joints, double period)
    : period_(period),
      count_(joints),
      inertia_(joints * joints),
      inverse_inertia_(inertia_),
      stiffness_(inverse_inertia_),
      damping_(inverse_inertia_),
      lagged_(inverse_inertia_),
      response_(inverse_inertia_),
      smoothness_(joints),
      scales_(joints),
      scratch_(joints),
      variances_(joints) {}

// Under a steady error d in the accelerations, the predictions are behind by V·d in velocity and
// P·d in position. With the law's stiffness S and damping D, the error is S⁻¹·(M + D·V)·d + P·d.
void CoupledLoop::place(std::span<const JointLoop> loops, ConstSpan gains, ConstSpan inertia,
                        ConstSpan inverse_inertia) {
  std::ranges::copy(inertia, inertia_.begin());
  std::ranges::copy(inverse_inertia, inverse_inertia_.begin());
  for (size_t k = 0; k < count_; ++k) {
    const JointLoop& loop = loops[k];
    const double gain = gains[k], behind = loop.velocity_behind(period_);
    const Feedback link = loop.feedback(gain, period_, 0), rotor = loop.feedback(gain, period_, 1);
    for (size_t j = 0; j < count_; ++j) {
      const double own = j == k ? loop.rotor : 0, rest = inertia[j * count_ + k] - own;
      stiffness_[j * count_ + k] = own * rotor.stiffness + rest * link.stiffness;
      damping_[j * count_ + k] = (own * rotor.damping + rest * link.damping) * behind;
    }
  }
  if (!invert_in_place(stiffness_, count_)) std::ranges::fill(stiffness_, kNotANumber);
  const auto add_product = [&](const Vector& left, const Vector& right, size_t row, Vector& sum) {
    for (size_t k = 0; k < count_; ++k)
      add_multiple(left[row * count_ + k], ConstSpan(right).subspan(k * count_, count_),
                   Span(sum).subspan(row * count_, count_));
  };
  std::ranges::fill(lagged_, 0.0);
  for (size_t j = 0; j < count_; ++j) {
    lagged_[j * count_ + j] = 1;
    add_product(damping_, inverse_inertia_, j, lagged_);
  }
  for (size_t j = 0; j < count_; ++j) {
    const JointLoop& loop = loops[j];
    const double behind = loop.position_behind(period_);
    const double worst = loop.worst_overshoot();
    smoothness_[j] =
        loop.overshoot(std::min(loop.rotor * inverse_inertia_[j * count_ + j], 1.0)) / worst;
    scales_[j] = kUnevenModes * worst * loop.stiffness(gains[j], period_);
    for (size_t k = 0; k < count_; ++k)
      response_[j * count_ + k] = behind * inverse_inertia_[j * count_ + k];
    add_product(stiffness_, lagged_, j, response_);
    for (size_t k = 0; k < count_; ++k) response_[j * count_ + k] *= scales_[j];
  }
}

// All modes together move a joint by no more than the geometric mean of the two joints' own
// responses. The inertia says how much of that they share.
double CoupledLoop::sudden_response(size_t joint, size_t from) const {
  constexpr double kUncancelled = 0.8;
  const size_t entry = joint * count_ + from, own = joint * (count_ + 1),
               other = from * (count_ + 1);
  if (joint == from) return std::abs(response_[own]);
  const auto coupling = [&](const Vector& matrix) {
    return square(matrix[entry]) / (matrix[own] * matrix[other]);
  };
  return std::abs(response_[entry]) +
         kUncancelled * std::sqrt(std::max(coupling(inertia_), coupling(inverse_inertia_)) *
                                  std::abs(response_[own] * response_[other]) * scales_[joint] /
                                  scales_[from]);
}

void CoupledLoop::write_shares(ConstSpan covariance, Span shares) {
  write_acceleration_variances(inverse_inertia_, covariance, scratch_, variances_);
  write_acceleration_variances(response_, covariance, scratch_, shares);
  for (size_t j = 0; j < count_; ++j)
    shares[j] = variances_[j] > 0 ? smoothness_[j] * std::sqrt(shares[j] / variances_[j]) : 1;
}

}  // namespace surestep
