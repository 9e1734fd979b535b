#include "core/inference/convergence.h"

#include <algorithm>
#include <cmath>

#include "core/base/statistics.h"

namespace surestep {
namespace {

// One row per half chain; the middle draw of an odd chain is left out.
Matrix halves(const std::vector<Vector>& chains) {
  Matrix result;
  for (const ConstSpan chain : chains) {
    result.append(chain.first(chain.size() / 2));
    result.append(chain.last(chain.size() / 2));
  }
  return result;
}

Matrix normal_scores(Matrix draws) {
  Vector sorted(draws.values().begin(), draws.values().end());
  std::sort(sorted.begin(), sorted.end());
  for (double& value : draws.values()) {
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
    const double rank =
        static_cast<double>((first - sorted.begin()) + (last - sorted.begin()) + 1) / 2;
    value = normal_quantile((rank - 0.375) / (static_cast<double>(sorted.size()) + 0.25));
  }
  return draws;
}

struct Variances {
  double within;
  double pooled;
};

Variances variances(const Matrix& draws) {
  Vector means, spreads;
  for (size_t c = 0; c < draws.rows(); ++c) {
    means.push_back(mean(draws.row(c)));
    spreads.push_back(variance(draws.row(c), 1));
  }
  const auto length = static_cast<double>(draws.cols());
  return {mean(spreads), mean(spreads) * (length - 1) / length + variance(means, 1)};
}

double split_rhat(const Matrix& draws) {
  const Variances parts = variances(normal_scores(draws));
  return parts.pooled > 0 ? std::sqrt(parts.pooled / parts.within) : 1;
}

}  // namespace

double rank_rhat(const std::vector<Vector>& chains) {
  Matrix draws = halves(chains);
  const double location = split_rhat(draws);
  const double median = quantile({draws.values().begin(), draws.values().end()}, 0.5);
  for (double& value : draws.values()) value = std::abs(value - median);
  return std::max(location, split_rhat(draws));
}

double bulk_ess(const std::vector<Vector>& chains) {
  Matrix draws = normal_scores(halves(chains));
  const Variances parts = variances(draws);
  const size_t length = draws.cols();
  const auto total = static_cast<double>(draws.values().size());
  if (!(parts.pooled > 0)) return total;
  for (size_t c = 0; c < draws.rows(); ++c) {
    const double centre = mean(draws.row(c));
    for (double& value : draws.row(c)) value -= centre;
  }
  const auto correlation = [&](size_t lag) {
    double sum = 0;
    for (size_t c = 0; c < draws.rows(); ++c)
      sum += dot(draws.row(c).first(length - lag), draws.row(c).subspan(lag));
    return lag == 0 ? 1 : 1 - (parts.within - sum / total) / parts.pooled;
  };

  // Geyer's estimate: sums of neighbouring lags count while positive, and may not rise.
  double time = -1;
  double ceiling = kInfinity;
  for (size_t lag = 0;; lag += 2) {
    const double even = correlation(lag);
    const double pair = even + correlation(lag + 1);
    if (pair <= 0 || lag + 4 >= length) {
      time += pair >= 0 ? even : std::max(even, 0.0);
      break;
    }
    ceiling = std::min(ceiling, pair);
    time += 2 * ceiling;
  }
  return total / std::max(time, 1 / std::log10(total));
}

Mixing worst_mixing(const std::vector<Matrix>& chains) {
  Mixing worst{1, kInfinity};
  for (size_t i = 0; i < chains[0].cols(); ++i) {
    std::vector<Vector> columns;
    columns.reserve(chains.size());
    for (const Matrix& chain : chains) columns.push_back(chain.column(i));
    worst.rhat = std::max(worst.rhat, std::min(rank_rhat(columns), 1e6));
    worst.ess = std::min(worst.ess, bulk_ess(columns));
  }
  return worst;
}

double log_mode_mass(const LogDensity& density, const Matrix& chain) {
  constexpr size_t kProbes = 20;
  Vector gradient(chain.cols());
  double total = 0;
  for (size_t k = 0; k < kProbes; ++k)
    total += density(chain.row(k * chain.rows() / kProbes), gradient) / kProbes;
  for (size_t i = 0; i < chain.cols(); ++i) total += std::log(variance(chain.column(i))) / 2;
  return total;
}

}  // namespace surestep
