#include "core/control/backstepping_law.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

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
    memory[i] = bandwidth_ > 0 ? memory[i - 1] *
                                     spectral_norm(input_gains.subspan((i - 1) * joints_ * joints_,
                                                                       joints_ * joints_)) /
                                     bandwidth_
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

// One update, a stage at a time. kJoints = 0 means any number; with 1 the compiler removes the
// loops.
template <size_t kJoints>
class Backstepping::Update {
 public:
  Update(Backstepping& law, Span memory, const Inputs& inputs, const Outputs& outputs)
      : law_(law),
        in_(inputs),
        out_(outputs),
        weights_(memory.first(law.stages_)),
        wanted_(memory.subspan(law.stages_, law.compensated_.size())),
        wanted_rate_(memory.subspan(law.stages_ + wanted_.size(), wanted_.size())),
        compensation_(memory.subspan(law.stages_ + 2 * wanted_.size(), wanted_.size())) {}

  void run() {
    for (size_t j = 0; j < joints(); ++j) {
      wanted_[j] = in_.reference[j];
      wanted_rate_[j] = in_.reference_rate[j];
    }
    for (stage_ = 0; stage_ < law_.stages_; ++stage_) {
      find_errors();
      find_virtual_input();
      step_compensation();
      step_filter();
    }
  }

 private:
  size_t joints() const { return kJoints > 0 ? kJoints : law_.joints_; }
  size_t here(size_t joint) const { return stage_ * joints() + joint; }
  size_t before(size_t joint) const { return here(joint) - joints(); }
  size_t after(size_t joint) const { return here(joint) + joints(); }
  double g(size_t row, size_t joint) const { return in_.input_gains[row * joints() + joint]; }

  // ei = xi − zi and vi = ei − ζi
  void find_errors() {
    for (size_t j = 0; j < joints(); ++j) {
      out_.error[here(j)] = in_.state[here(j)] - wanted_[here(j)];
      law_.compensated_[here(j)] = out_.error[here(j)] - compensation_[here(j)];
    }
  }

  // αi = gi⁻¹ (−μi + żi − C·ei − (w(i−1)/wi)² g(i−1)ᵀ v(i−1))
  void find_virtual_input() {
    Vector& alpha = law_.virtual_input_;
    const double cross_weight = stage_ > 0 ? square(weights_[stage_ - 1] / weights_[stage_]) : 0;
    for (size_t j = 0; j < joints(); ++j) {
      alpha[j] = wanted_rate_[here(j)] - in_.mean[here(j)] - in_.gain * out_.error[here(j)];
      for (size_t k = 0; stage_ > 0 && k < joints(); ++k)
        alpha[j] -= cross_weight * g(before(k), j) * law_.compensated_[before(k)];
    }
    if (joints() == 1) {
      alpha[0] /= g(here(0), 0);
    } else {
      solve_in_place(in_.input_gains.subspan(here(0) * joints(), joints() * joints()), alpha,
                     law_.factors_);
    }
  }

  // z(i+1) − αi + ζ(i+1). After the last stage comes the saturated input.
  double shortfall(size_t j) {
    const double alpha = law_.virtual_input_[j];
    if (stage_ + 1 == law_.stages_) {
      out_.demand[j] = alpha;
      out_.command[j] = std::clamp(alpha, law_.input_ranges_[j].low, law_.input_ranges_[j].high);
      return out_.command[j] - alpha;
    }
    if (in_.first) wanted_[after(j)] = law_.smooth_start_ ? in_.state[after(j)] : alpha;
    return wanted_[after(j)] - alpha + compensation_[after(j)];
  }

  // ζ̇i = −C·ζi + gi (z(i+1) − αi + ζ(i+1))
  void step_compensation() {
    for (size_t j = 0; j < joints(); ++j) law_.shortfall_[j] = shortfall(j);
    for (size_t j = 0; j < joints(); ++j) {
      double rate = -in_.gain * compensation_[here(j)];
      for (size_t k = 0; k < joints(); ++k) rate += g(here(j), k) * law_.shortfall_[k];
      compensation_[here(j)] = flushed(compensation_[here(j)] + law_.period_ * rate);
    }
  }

  // z̈ = −2ω ż − ω² (z − α). This stage's z has been used, so it may step towards the α before it.
  void step_filter() {
    const std::array<double, 4>& step = law_.filter_step_;
    for (size_t j = 0; j < joints(); ++j) {
      const double input = std::exchange(law_.filter_input_[j], law_.virtual_input_[j]);
      if (stage_ == 0) continue;
      const double gap = wanted_[here(j)] - input, rate = wanted_rate_[here(j)];
      wanted_[here(j)] = flushed(input + step[0] * gap + step[1] * rate);
      wanted_rate_[here(j)] = flushed(step[2] * gap + step[3] * rate);
    }
  }

  Backstepping& law_;
  const Inputs& in_;
  const Outputs& out_;
  ConstSpan weights_;
  Span wanted_, wanted_rate_, compensation_;  // z, ż and ζ
  size_t stage_ = 0;
};

double Backstepping::update(Span memory, const Inputs& inputs, const Outputs& outputs) {
  joints_ == 1 ? Update<1>(*this, memory, inputs, outputs).run()
               : Update<0>(*this, memory, inputs, outputs).run();
  return weighted_norm(memory, compensated_);
}

// Any positive weights are valid. An exact norm would differ from this one where two singular
// values are close, and stored trials would then not replay.
double Backstepping::spectral_norm(ConstSpan matrix) {
  constexpr int kPowerIterations = 30;
  const auto n = static_cast<Eigen::Index>(joints_);
  const Eigen::Map<const Eigen::MatrixXd> transposed(matrix.data(), n, n);
  Eigen::Map<Eigen::VectorXd> direction(virtual_input_.data(), n), image(shortfall_.data(), n);
  direction = Eigen::VectorXd::LinSpaced(n, 1, static_cast<double>(n)).cwiseInverse();
  for (int pass = 0; pass < kPowerIterations; ++pass) {
    image = transposed.transpose().lazyProduct(direction) / direction.norm();
    direction = transposed.lazyProduct(image);
  }
  return image.norm();
}

}  // namespace surestep
