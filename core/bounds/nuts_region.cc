#include "core/bounds/nuts_region.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/inference/convergence.h"
#include "core/inference/nuts.h"
#include "core/inference/posterior.h"

namespace surestep {
namespace {

constexpr double kMostNutsWork = 5e6;
constexpr NutsOptions kScout{1, 100, 40};
constexpr double kNegligibleMode = 10;  // in log mass, with room for the estimate's error
constexpr double kSameModeRhat = 1.3;
constexpr double kFirstSetShare = 0.9;  // of the progress bar, where other modes are looked for

// The rows of a chain: the first half of `draws` shapes the box, and the second sizes it. A further
// quarter is drawn only to check it.
struct Parts {
  size_t sizing, checking, end;

  explicit Parts(size_t draws)
      : sizing(draws / 2), checking(draws), end(draws + std::max<size_t>(draws / 4, 8)) {}
};

class NutsRegion {
 public:
  NutsRegion(const Problem& problem, const Vector& working, const FitOptions& options,
             Random random, const Execution& execution)
      : problem_(problem),
        prior_(problem.prior),
        working_(working),
        options_(options),
        random_(random),
        execution_(execution),
        parts_(options.draws),
        full_set_{options.chains, options.warmup, parts_.end} {}

  ConfidenceRegion find() {
    const bool scouts = suits_nuts({&problem_, 1});
    chains_ = sample(prior_.coordinates(working_, kStartReach), full_set_, random_,
                     scouts ? kFirstSetShare : 1);
    mixing_ = worst_mixing(chains_);
    region_.box = box_of(chains_);
    if (scouts) cover_other_modes();
    const Vector weights = mixing_.poor()
                               ? chain_weights(chains_, log_masses(chains_))
                               : Vector(chains_.size(), 1 / static_cast<double>(chains_.size()));
    keep_draws(weights);
    check_box(weights);
    diagnose();
    return region_;
  }

 private:
  LogDensity density() const {
    return LogPosterior(problem_.kernel, problem_.data, prior_, problem_.structure);
  }

  std::vector<Matrix> sample(const Vector& centre, const NutsOptions& set, const Random& random,
                             double share) {
    const auto iterations = static_cast<double>(set.chains * (set.warmup + set.draws));
    NutsSummary summary =
        sample_nuts([&] { return density(); }, centre, set, random, execution_.threads,
                    [&] { execution_.report(share / iterations); });
    if (set.draws == full_set_.draws) {
      region_.diagnostics.divergences += summary.divergences;
      region_.diagnostics.failed_factorisations += summary.failures;
      transitions_ += set.chains * set.draws;
    }
    return std::move(summary.chains);
  }

  Matrix values(const Matrix& chain, size_t first, size_t end, Matrix rows = {}) const {
    for (size_t row = first; row < end; ++row) rows.append(prior_.values(chain.row(row)));
    return rows;
  }

  // What a draw is worth as an independent one, in telling how much the box holds.
  double effective_share(const std::vector<Matrix>& chains, const Box& box) const {
    std::vector<Vector> inside;
    for (const Matrix& chain : chains) {
      Vector& flags = inside.emplace_back();
      for (size_t row = 0; row < chain.rows(); ++row)
        flags.push_back(box.holds(prior_.values(chain.row(row))) ? 1 : 0);
    }
    const double share = bulk_ess(inside) / static_cast<double>(chains.size() * parts_.end);
    return share > 0 ? std::min(share, 1.0) : 1;
  }

  Box box_of(const std::vector<Matrix>& chains) const {
    Matrix shaping, sizing;
    for (const Matrix& chain : chains) {
      shaping = values(chain, 0, parts_.sizing, std::move(shaping));
      sizing = values(chain, parts_.sizing, parts_.checking, std::move(sizing));
    }
    const auto sized = [&](double share) {
      return bounding_box(prior_, working_, shaping, sizing, options_.delta, problem_.units, share);
    };
    return sized(effective_share(chains, sized(1)));
  }

  Vector log_masses(const std::vector<Matrix>& chains) const {
    const LogDensity posterior = density();
    Vector masses;
    for (const Matrix& chain : chains) masses.push_back(log_mode_mass(posterior, chain));
    return masses;
  }

  // The likelihood's peak can be a minor mode of the posterior, and chains that start there can
  // agree without ever leaving it. So a short scout starts from the prior's centre. If it settles
  // outside the box, or the chains disagree, a full set starts there too and the box covers both.
  void cover_other_modes() {
    const double heaviest = extent(log_masses(chains_)).high;
    const double share = (1 - kFirstSetShare) / 2;
    const auto from_centre = [&](const NutsOptions& set, std::uint64_t stream) {
      std::vector<Matrix> found =
          sample(Vector(prior_.size()), set, random_.fork(options_.chains + stream), share);
      std::erase_if(found, [&](const Matrix& chain) {
        return log_masses({chain})[0] < heaviest - kNegligibleMode;
      });
      return found;
    };
    const auto escapes = [&](const Matrix& chain) {
      return region_.box.mass(values(chain, 0, chain.rows())) < (1 - options_.delta) / 2;
    };
    if (std::ranges::none_of(from_centre(kScout, 0), escapes) && !mixing_.poor())
      return execution_.report(share);
    const std::vector<Matrix> others = from_centre(full_set_, 1);
    if (others.empty()) return;
    const Box box = box_of(others);
    region_.box.include(box.lower);
    region_.box.include(box.upper);
    chains_.insert(chains_.end(), others.begin(), others.end());
    mixing_ = worst_mixing(chains_);
  }

  // Evenly spaced rows of each chain, as many as its weight deserves.
  void keep_draws(const Vector& weights) {
    const size_t rows = parts_.checking - parts_.sizing;
    for (size_t k = 0; k < chains_.size(); ++k) {
      const auto kept = static_cast<size_t>(
          std::round(static_cast<double>(rows) * weights[k] / extent(weights).high));
      for (size_t i = 0; i < kept; ++i)
        region_.draws.append(prior_.values(chains_[k].row(parts_.sizing + i * rows / kept)));
    }
  }

  void check_box(const Vector& weights) {
    double mass = 0;
    for (size_t k = 0; k < chains_.size(); ++k)
      mass += weights[k] * region_.box.mass(values(chains_[k], parts_.checking, parts_.end));
    const double effective = effective_share(chains_, region_.box) *
                             static_cast<double>(parts_.end - parts_.checking) /
                             dot(weights, weights);
    const double margin = 2 * std::sqrt(options_.delta * (1 - options_.delta) / effective);
    region_.diagnostics.held_out_mass = std::min(mass, 1.0);
    region_.diagnostics.held_out_margin = margin;
    if (mass + margin >= 1 - options_.delta) return;
    region_.warnings.push_back(
        fmt::format("the box holds only {:.1f}% of fresh draws, give or take {:.1f}; raise draws",
                    100 * mass, 100 * margin));
  }

  void diagnose() {
    Diagnostics& diagnostics = region_.diagnostics;
    diagnostics.rhat = mixing_.rhat;
    diagnostics.ess = mixing_.ess;
    if (mixing_.poor()) {
      region_.warnings.emplace_back(
          "the chains have not mixed (R-hat above 1.05 or fewer than 100 effective draws), so the "
          "box is uncertain; raise warmup and draws");
    }
    if (50 * (diagnostics.divergences + diagnostics.failed_factorisations) > transitions_) {
      region_.warnings.emplace_back(
          "over 2% of the sampler's transitions diverged or met a singular covariance, so it may "
          "have missed part of the posterior; raise warmup, or narrow the prior's ranges");
    }
  }

  const Problem& problem_;
  const Prior& prior_;
  const Vector& working_;
  const FitOptions& options_;
  Random random_;
  const Execution& execution_;
  Parts parts_;
  NutsOptions full_set_;
  std::vector<Matrix> chains_;
  Mixing mixing_;
  size_t transitions_ = 0;  // of every full set, with the chains that were dropped
  ConfidenceRegion region_;
};

}  // namespace

// Arithmetic per gradient, times leapfrog steps per draw.
bool suits_nuts(std::span<const Problem> problems) {
  double work = 0;
  for (const Problem& problem : problems) {
    const auto rows = static_cast<double>(problem.data.size());
    const auto parameters = static_cast<double>(problem.prior.size());
    work += rows * rows * (rows + 10 * parameters) * std::sqrt(parameters);
  }
  return work <= kMostNutsWork;
}

Vector chain_weights(const std::vector<Matrix>& chains, const Vector& log_masses) {
  std::vector<size_t> modes;  // for each chain, the first that it agrees with
  for (size_t k = 0; k < chains.size(); ++k) {
    size_t first = 0;
    while (first < k &&
           (modes[first] != first || worst_mixing({chains[first], chains[k]}).rhat > kSameModeRhat))
      ++first;
    modes.push_back(first);
  }
  const double heaviest = extent(log_masses).high;
  Vector weights;
  for (const size_t mode : modes) {
    Vector estimates;
    for (size_t k = 0; k < modes.size(); ++k) {
      if (modes[k] == mode) estimates.push_back(log_masses[k]);
    }
    const double mass = std::isfinite(heaviest) ? std::exp(mean(estimates) - heaviest) : 1;
    weights.push_back(std::max(mass, 1e-100) / static_cast<double>(estimates.size()));
  }
  const double total = mean(weights) * static_cast<double>(weights.size());
  for (double& weight : weights) weight /= total;
  return weights;
}

ConfidenceRegion nuts_region(const Problem& problem, const Vector& working,
                             const FitOptions& options, Random random, const Execution& execution) {
  return NutsRegion(problem, working, options, random, execution).find();
}

}  // namespace surestep
