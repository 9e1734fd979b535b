#include "core/gp/likelihood.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/base/statistics.h"

namespace surestep {

Likelihood::Likelihood(const Kernel& kernel, const Dataset& data, const Structure& structure)
    : points_(kernel, data.inputs),
      covariance_(kernel, data.inputs.cols()),
      matrix_(data.size()),
      targets_(points_.packs()),
      weights_(points_.packs()),
      values_(points_.packs()),
      slopes_(points_.packs()),
      sums_(kernel.hyperparameter_count(data.inputs.cols()) - 1),
      ties_{structure.groups, {}},
      known_(structure.known_covariance.rows() * points_.packs()) {
  for (size_t j = 0; j < structure.known_covariance.rows(); ++j)
    std::ranges::copy(structure.known_covariance.row(j), scalars(&known_[j * points_.packs()]));
  std::copy(data.targets.begin(), data.targets.end(), scalars(targets_.data()));
}

double Likelihood::operator()(ConstSpan flat_theta, Span gradient) {
  if (ties_.groups.empty()) return evaluate(flat_theta, gradient);
  Vector slopes(ties_.groups.size() + 2);
  const double value = evaluate(ties_.untied(flat_theta), slopes);
  std::ranges::fill(gradient, 0.0);
  gradient.front() = slopes.front();
  gradient.back() = slopes.back();
  for (size_t k = 0; k < ties_.groups.size(); ++k) gradient[1 + ties_.groups[k]] += slopes[1 + k];
  return value;
}

double Likelihood::evaluate(ConstSpan flat_theta, Span gradient) {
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
    covariance_.column(points_, j / kLanes, points_.features(j), column);
    for (size_t p = j / kLanes; !known_.empty() && p <= last; ++p)
      column[p] += known_[j * points_.packs() + p];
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
  const size_t packs = points_.packs();
  double trace = 0;
  for (size_t j = 0; j < points_.size(); ++j) {
    const double* point = points_.features(j);
    const double weight = scalars(weights_.data())[j];
    trace += weight * weight - matrix_.at(j, j);
    const size_t first = j / kLanes;
    const Lanes* inverse = matrix_.column(j);
    const Lanes below = lane_indices(first) - static_cast<double>(j);
    const Lanes once = below > 0 ? broadcast(1) : broadcast(0.5);
    for (size_t q = 0; q < components; ++q) {
      covariance_.component_column(q, points_, first, point, values_.data(), slopes_.data());
      Lanes sum{};
      for (size_t p = first; p < packs; ++p) {
        Lanes factor = weights_[p] * weight - inverse[p];
        if (p == first) factor = below >= 0 ? factor * once : Lanes{};
        sum += factor * values_[p];
        slopes_[p] *= factor;
      }
      sums_[q] += sum;
      add_spreads(first, point, &sums_[components + q * inputs]);
    }
  }
  for (size_t k = 0; k < sums_.size(); ++k) {
    gradient[k] =
        lane_sum(sums_[k]) * (k < components ? 1 : covariance_.precisions()[k - components]);
  }
  gradient.back() = 0.5 * noise_variance_ * trace;
}

// sums[k] += Σ slope · Δx_k² over the packs from `first` on.
void Likelihood::add_spreads(size_t first, const double* point, Lanes* sums) const {
  const size_t inputs = covariance_.inputs();
  const size_t packs = points_.packs();
  size_t p = first;
  for (; p + 2 <= packs; p += 2) {
    const Lanes *one = points_.pack(p), *two = points_.pack(p + 1);
    const Lanes slope_one = slopes_[p], slope_two = slopes_[p + 1];
    for (size_t k = 0; k < inputs; ++k) {
      const Lanes a = one[k] - point[k], b = two[k] - point[k];
      sums[k] = (sums[k] + slope_one * a * a) + slope_two * b * b;
    }
  }
  for (size_t k = 0; p < packs && k < inputs; ++k) {
    const Lanes difference = points_.pack(p)[k] - point[k];
    sums[k] += slopes_[p] * difference * difference;
  }
}

Matrix Likelihood::information() {
  const size_t inputs = covariance_.inputs();
  const size_t components = covariance_.components();
  const size_t packs = points_.packs();
  const size_t count = sums_.size() + 1;
  Packs pushed(count * packs);  // ∂K α, one column per hyperparameter
  for (size_t j = 0; j < points_.size(); ++j) {
    const double* point = points_.features(j);
    for (size_t q = 0; q < components; ++q) {
      covariance_.component_column(q, points_, 0, point, values_.data(), slopes_.data());
      std::fill(sums_.begin(), sums_.end(), Lanes{});
      for (size_t p = 0; p < packs; ++p) {
        sums_[q] += weights_[p] * values_[p];
        slopes_[p] *= weights_[p];
      }
      add_spreads(0, point, &sums_[components]);
      scalars(&pushed[q * packs])[j] = lane_sum(sums_[q]);
      for (size_t k = 0; k < inputs; ++k) {
        scalars(&pushed[(components + q * inputs + k) * packs])[j] =
            lane_sum(sums_[components + k]) * covariance_.precisions()[q * inputs + k];
      }
    }
  }
  for (size_t p = 0; p < packs; ++p)
    pushed[sums_.size() * packs + p] = noise_variance_ * weights_[p];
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
