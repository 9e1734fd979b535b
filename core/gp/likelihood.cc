#include "core/gp/likelihood.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/base/statistics.h"

namespace surestep {

Likelihood::Likelihood(const Kernel& kernel, const Dataset& data)
    : points_(kernel, data.inputs),
      covariance_(kernel, data.inputs.cols()),
      matrix_(data.size()),
      targets_(points_.packs()),
      weights_(points_.packs()),
      sums_(kernel.hyperparameter_count(data.inputs.cols()) - 1) {
  std::copy(data.targets.begin(), data.targets.end(), scalars(targets_.data()));
}

double Likelihood::operator()(ConstSpan flat_theta, Span gradient) {
  covariance_.set(flat_theta);
  noise_variance_ = flat_theta.back();
  fill_covariance();
  weights_ = targets_;
  if (matrix_.invert(weights_.data())) {
    Lanes misfit{};
    for (size_t p = 0; p < points_.packs(); ++p) misfit += targets_[p] * weights_[p];
    const double value = -0.5 * (lane_sum(misfit) + matrix_.log_determinant() +
                                 static_cast<double>(points_.size()) * std::log(kTwoPi));
    write_gradient(gradient);
    if (std::isfinite(value) && all_finite(gradient)) return value;
  }
  std::fill(gradient.begin(), gradient.end(), 0.0);
  return -kInfinity;
}

void Likelihood::fill_covariance() {
  const size_t last = points_.packs() - 1;
  const auto real_rows = lane_indices(last) < static_cast<double>(points_.size());
  for (size_t j = 0; j < points_.size(); ++j) {
    Lanes* column = matrix_.column(j);
    for (size_t p = j / kLanes; p <= last; ++p) {
      column[p] = covariance_(points_.pack(p), points_.features(j));
    }
    column[last] = real_rows ? column[last] : Lanes{};
    const auto diagonal = lane_indices(j / kLanes) == static_cast<double>(j);
    column[j / kLanes] += diagonal ? broadcast(noise_variance_) : Lanes{};
  }
}

// ½ tr((ααᵀ − K⁻¹) ∂K), over the lower triangle. The kernel is evaluated again, not kept: that is
// as fast as reading it from memory, and halves the memory.
void Likelihood::write_gradient(Span gradient) {
  const size_t inputs = covariance_.inputs();
  const size_t components = covariance_.components();
  std::fill(sums_.begin(), sums_.end(), Lanes{});
  double trace = 0;
  for (size_t j = 0; j < points_.size(); ++j) {
    const double* point = points_.features(j);
    const double weight = scalars(weights_.data())[j];
    trace += weight * weight - matrix_.at(j, j);
    for (size_t p = j / kLanes; p < points_.packs(); ++p) {
      const Lanes* pack = points_.pack(p);
      Lanes influence = weights_[p] * weight - matrix_.column(j)[p];
      if (p == j / kLanes) {
        const Lanes below = lane_indices(p) - static_cast<double>(j);
        influence = below > 0 ? influence : (below == 0 ? 0.5 * influence : Lanes{});
      }
      for (size_t q = 0; q < components; ++q) {
        const Covariance::Term term = covariance_.term(q, pack, point);
        sums_[q] += influence * term.value;
        const Lanes slope = influence * term.slope;
        Lanes* lengthscale_sums = &sums_[components + q * inputs];
        for (size_t k = 0; k < inputs; ++k) {
          const Lanes difference = pack[k] - point[k];
          lengthscale_sums[k] += slope * difference * difference;
        }
      }
    }
  }
  for (size_t k = 0; k < sums_.size(); ++k) {
    gradient[k] =
        lane_sum(sums_[k]) * (k < components ? 1 : covariance_.precisions()[k - components]);
  }
  gradient.back() = 0.5 * noise_variance_ * trace;
}

Matrix Likelihood::information() {
  const size_t inputs = covariance_.inputs();
  const size_t components = covariance_.components();
  const size_t packs = points_.packs();
  const size_t count = sums_.size() + 1;
  Packs pushed(count * packs);  // ∂K α, one column per hyperparameter
  for (size_t p = 0; p < packs; ++p) {
    const Lanes* pack = points_.pack(p);
    std::fill(sums_.begin(), sums_.end(), Lanes{});
    for (size_t j = 0; j < points_.size(); ++j) {
      const double* point = points_.features(j);
      const double weight = scalars(weights_.data())[j];
      for (size_t q = 0; q < components; ++q) {
        const Covariance::Term term = covariance_.term(q, pack, point);
        sums_[q] += weight * term.value;
        for (size_t k = 0; k < inputs; ++k) {
          const Lanes difference = pack[k] - point[k];
          const double factor = weight * covariance_.precisions()[q * inputs + k];
          sums_[components + q * inputs + k] += term.slope * difference * difference * factor;
        }
      }
    }
    for (size_t k = 0; k < sums_.size(); ++k) pushed[k * packs + p] = sums_[k];
    pushed[sums_.size() * packs + p] = noise_variance_ * weights_[p];
  }
  Packs solved(pushed.size());
  matrix_.apply(pushed.data(), count, solved.data());
  const auto column = [&](const Packs& from, size_t k) {
    return ConstSpan(scalars(&from[k * packs]), points_.size());
  };
  Matrix result(count, count);
  for (size_t a = 0; a < count; ++a) {
    for (size_t b = 0; b < count; ++b)
      result(a, b) = 0.5 * dot(column(pushed, a), column(solved, b));
  }
  return result;
}

}  // namespace surestep
