#include "core/bounds/region.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/bounds/working_values.h"
#include "core/inference/convergence.h"
#include "core/inference/grid.h"
#include "core/inference/laplace.h"
#include "core/inference/nuts.h"
#include "core/inference/posterior.h"

namespace surestep {
namespace {

constexpr size_t kIndependentDraws = 4000;
constexpr double kStartReach = 4;  // a start at a range's very end would see no slope
constexpr size_t kLargestCentralHessian = 2000;

constexpr double kMostNutsWork = 5e6;
constexpr NutsOptions kScout{1, 100, 40};
constexpr double kNegligibleMode = 10;  // in log mass, with room for the estimate's error

// Arithmetic per gradient, times leapfrog steps per draw.
double nuts_work(const Problem& problem) {
  const auto rows = static_cast<double>(problem.data.size());
  const auto parameters = static_cast<double>(problem.prior.size());
  return rows * rows * (rows + 10 * parameters) * std::sqrt(parameters);
}

class RegionFinder {
 public:
  RegionFinder(const Problem& problem, const Vector& working, const FitOptions& options,
               Random random, const Execution& execution)
      : problem_(problem),
        prior_(problem.prior),
        working_(working),
        options_(options),
        random_(random),
        execution_(execution) {}

  ConfidenceRegion by_nuts() {
    const NutsOptions nuts{options_.chains, options_.warmup, options_.draws};
    const auto iterations = static_cast<double>(nuts.chains * (nuts.warmup + nuts.draws));
    NutsSummary summary =
        sample_nuts(posterior(0), prior_.coordinates(working_, kStartReach), nuts, random_,
                    execution_.threads, [&] { execution_.report(1 / iterations); });
    region_.box = box_of_chains(summary.chains);
    if (nuts_work(problem_) <= kMostNutsWork) cover_other_modes(summary, nuts);
    diagnose(summary);
    return region_;
  }

  ConfidenceRegion by_grid() {
    if (prior_.size() > kMostGridDimensions) {
      fail(
          "inference = \"grid\" serves at most {} hyperparameters (two inputs), and this fit has "
          "{}; use nuts or laplace",
          kMostGridDimensions, prior_.size());
    }
    const Grid grid(posterior(0), prior_.size(), execution_.threads);
    Matrix shaping;
    for (size_t k = 0; k < 2 * kIndependentDraws; ++k) {
      (k % 2 == 0 ? shaping : region_.draws).append(prior_.values(grid.draw(random_)));
    }
    execution_.report(1);
    region_.box =
        bounding_box(prior_, working_, shaping, region_.draws, options_.delta, problem_.units);
    return region_;
  }

  ConfidenceRegion by_laplace() {
    const Vector mode = posterior_mode(0.3);
    const Matrix curvature = negative_hessian(posterior(0.7 / hessian_evaluations()), mode,
                                              central(), hessian_threads());
    // The prior alone curves by 0.5 at its centre; far below that, the normal says nothing.
    const Normal normal = laplace(mode, curvature, 0.05);
    size_t unconstrained = 0;
    for (size_t i = 0; i < mode.size(); ++i) {
      const bool fixed = prior_.limits(i).width() == 0;
      unconstrained += !fixed && std::abs(curvature(i, i) - prior_.at(i, mode[i]).curvature) < 1e-5;
    }
    flag_flat(normal.repaired_directions + unconstrained);
    return rectangle(normal, [&](const Vector& point) { return prior_.values(point); });
  }

  ConfidenceRegion by_empirical_bayes() {
    Vector log_theta, theta;
    for (size_t i = 0; i < working_.size(); ++i) {
      log_theta.push_back(std::log(working_[i]));
      theta.push_back(working_[i] * problem_.units[i]);
    }
    const DensityFactory likelihood = [&] {
      return reporting(LogLikelihood(problem_.kernel, problem_.data),
                       1 / (hessian_evaluations() + 1));
    };
    Vector gradient(theta.size());
    likelihood()(log_theta, gradient);
    const Normal normal = empirical_bayes(
        theta, negative_hessian(likelihood, log_theta, central(), hessian_threads()), gradient);
    flag_flat(normal.repaired_directions);
    return rectangle(normal, [&](Vector point) {
      for (size_t i = 0; i < point.size(); ++i) {
        point[i] =
            std::clamp(point[i] / problem_.units[i], prior_.limits(i).low, prior_.limits(i).high);
      }
      return point;
    });
  }

 private:
  LogDensity reporting(LogDensity density, double share) const {
    return [this, share, density = std::move(density)](ConstSpan point, Span gradient) {
      const double value = density(point, gradient);
      execution_.report(share);
      return value;
    };
  }

  DensityFactory posterior(double share_per_evaluation) const {
    return [=, this] {
      return reporting(LogPosterior(problem_.kernel, problem_.data, prior_), share_per_evaluation);
    };
  }

  bool central() const { return problem_.data.size() <= kLargestCentralHessian; }
  double hessian_evaluations() const {
    return static_cast<double>(central() ? 2 * prior_.size() : prior_.size() + 1);
  }

  // Each thread holds an N×N matrix; together they stay near 2 GB.
  size_t hessian_threads() const {
    return std::clamp<size_t>(250'000'000 / (problem_.data.size() * problem_.data.size()), 1,
                              execution_.threads);
  }

  Vector posterior_mode(double share) const {
    LogPosterior density(problem_.kernel, problem_.data, prior_);
    const Vector start = prior_.coordinates(working_, kStartReach);
    const std::vector<Interval> limits(start.size(), Interval{-30, 30});
    if (problem_.data.size() > kLargestDirectSearch)
      return refine(density, moved_outwards(start, density), limits, execution_, share).point;
    Vector mode = maximise(std::ref(density), start, limits).point;
    execution_.report(share);
    return mode;
  }

  // Where the data press on the end of a range, their pull falls by a factor e per unit of the
  // coordinate, until it equals the prior's. Newton's method would take a step for each unit.
  static Vector moved_outwards(Vector start, LogPosterior& density) {
    Vector gradient(start.size());
    density(start, gradient);
    for (size_t i = 0; i < start.size(); ++i) {
      if (std::abs(start[i]) == kStartReach && gradient[i] * start[i] > 0)
        start[i] += std::copysign(std::log1p(std::abs(gradient[i])), start[i]);
    }
    return start;
  }

  void flag_flat(size_t count) {
    region_.diagnostics.flat_directions = count;
    if (count == 0) return;
    region_.warnings.push_back(
        fmt::format("the posterior is flat, or a saddle, in {} direction(s), where Laplace's box "
                    "is only a wide guess; use inference = nuts or more varied data",
                    count));
  }

  void diagnose(const NutsSummary& summary) {
    const Mixing mixing = worst_mixing(summary.chains);
    region_.diagnostics.rhat = mixing.rhat;
    region_.diagnostics.ess = mixing.ess;
    region_.diagnostics.divergences = summary.divergences;
    region_.diagnostics.failed_factorisations = summary.failures;
    if (mixing.poor()) {
      region_.warnings.emplace_back(
          "the chains have not mixed (R-hat above 1.05 or fewer than 100 effective draws), so the "
          "box is uncertain; raise warmup and draws");
    }
    if (50 * (summary.divergences + summary.failures) > summary.chains.size() * options_.draws) {
      region_.warnings.emplace_back(
          "over 2% of the sampler's transitions diverged or met a singular covariance, so it may "
          "have missed part of the posterior; raise warmup, or narrow the prior's ranges");
    }
  }

  // The first half of each chain shapes the box. The second sizes it, and joins the region's draws.
  Box box_of_chains(const std::vector<Matrix>& chains) {
    Matrix shaping, held_out;
    for (const Matrix& chain : chains) {
      for (size_t row = 0; row < chain.rows(); ++row)
        (row < chain.rows() / 2 ? shaping : held_out).append(prior_.values(chain.row(row)));
    }
    for (size_t row = 0; row < held_out.rows(); ++row) region_.draws.append(held_out.row(row));
    return bounding_box(prior_, working_, shaping, held_out, options_.delta, problem_.units);
  }

  // The likelihood's peak can be a minor mode of the posterior, and chains that start there can
  // agree without ever leaving it. So a short scout starts from the prior's centre. If it settles
  // outside the box, or the chains disagree, a full set starts there too and the box covers both.
  void cover_other_modes(NutsSummary& summary, const NutsOptions& nuts) {
    const LogDensity density = posterior(0)();
    double heaviest = -kInfinity;
    for (const Matrix& chain : summary.chains)
      heaviest = std::max(heaviest, log_mode_mass(density, chain));
    const auto from_centre = [&](const NutsOptions& options, std::uint64_t stream) {
      NutsSummary found = sample_nuts(posterior(0), Vector(prior_.size()), options,
                                      random_.fork(nuts.chains + stream), execution_.threads);
      std::erase_if(found.chains, [&](const Matrix& chain) {
        return log_mode_mass(density, chain) < heaviest - kNegligibleMode;
      });
      return found;
    };
    const auto escapes = [&](const Matrix& chain) {
      Matrix values;
      for (size_t row = 0; row < chain.rows(); ++row) values.append(prior_.values(chain.row(row)));
      return region_.box.mass(values) < (1 - options_.delta) / 2;
    };
    if (!worst_mixing(summary.chains).poor() &&
        std::ranges::none_of(from_centre(kScout, 0).chains, escapes)) {
      return;
    }
    const NutsSummary others = from_centre(nuts, 1);
    if (others.chains.empty()) return;
    const Box box = box_of_chains(others.chains);
    region_.box.include(box.lower);
    region_.box.include(box.upper);
    summary.chains.insert(summary.chains.end(), others.chains.begin(), others.chains.end());
    summary.divergences += others.divergences;
    summary.failures += others.failures;
  }

  ConfidenceRegion rectangle(const Normal& normal,
                             const std::function<Vector(const Vector&)>& to_theta) {
    const Vector half_widths = normal.half_widths(options_.delta);
    Vector low = normal.mean, high = normal.mean;
    for (size_t i = 0; i < low.size(); ++i) {
      low[i] -= half_widths[i];
      high[i] += half_widths[i];
    }
    region_.box = {to_theta(low), to_theta(high)};
    region_.box.include(working_);
    for (size_t k = 0; k < kIndependentDraws; ++k)
      region_.draws.append(to_theta(normal.draw(random_)));
    return region_;
  }

  const Problem& problem_;
  const Prior& prior_;
  const Vector& working_;
  const FitOptions& options_;
  Random random_;
  const Execution& execution_;
  ConfidenceRegion region_;
};

}  // namespace

Inference choose_inference(Inference asked, const std::vector<Problem>& problems) {
  if (asked != Inference::kAuto) return asked;
  double work = 0;
  for (const Problem& problem : problems) work += nuts_work(problem);
  return work <= kMostNutsWork ? Inference::kNuts : Inference::kLaplace;
}

ConfidenceRegion confidence_region(const Problem& problem, const Vector& working,
                                   Inference inference, const FitOptions& options, Random random,
                                   const Execution& execution) {
  RegionFinder finder(problem, working, options, random, execution);
  ConfidenceRegion region = inference == Inference::kNuts      ? finder.by_nuts()
                            : inference == Inference::kGrid    ? finder.by_grid()
                            : inference == Inference::kLaplace ? finder.by_laplace()
                                                               : finder.by_empirical_bayes();
  region.diagnostics.inference = inference;
  region.diagnostics.held_out_mass = region.box.mass(region.draws);
  return region;
}

}  // namespace surestep
