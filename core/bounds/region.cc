#include "core/bounds/region.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/bounds/nuts_region.h"
#include "core/bounds/working_values.h"
#include "core/inference/grid.h"
#include "core/inference/laplace.h"
#include "core/inference/posterior.h"

namespace surestep {
namespace {

constexpr size_t kIndependentDraws = 4000;
constexpr size_t kLargestCentralHessian = 2000;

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
    Matrix fresh;
    for (size_t k = 0; k < kIndependentDraws; ++k) fresh.append(prior_.values(grid.draw(random_)));
    region_.diagnostics.held_out_mass = region_.box.mass(fresh);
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
      return reporting(LogLikelihood(problem_.kernel, problem_.data, problem_.structure),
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
      return reporting(LogPosterior(problem_.kernel, problem_.data, prior_, problem_.structure),
                       share_per_evaluation);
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
    LogPosterior density(problem_.kernel, problem_.data, prior_, problem_.structure);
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
    region_.diagnostics.held_out_mass = region_.box.mass(region_.draws);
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
  return suits_nuts(problems) ? Inference::kNuts : Inference::kLaplace;
}

ConfidenceRegion confidence_region(const Problem& problem, const Vector& working,
                                   Inference inference, const FitOptions& options, Random random,
                                   const Execution& execution) {
  RegionFinder finder(problem, working, options, random, execution);
  ConfidenceRegion region = inference == Inference::kNuts
                                ? nuts_region(problem, working, options, random, execution)
                            : inference == Inference::kGrid    ? finder.by_grid()
                            : inference == Inference::kLaplace ? finder.by_laplace()
                                                               : finder.by_empirical_bayes();
  region.diagnostics.inference = inference;
  return region;
}

}  // namespace surestep
