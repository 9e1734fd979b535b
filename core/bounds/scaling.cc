#include "core/bounds/scaling.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/base/parallel.h"
#include "core/base/random.h"
#include "core/bounds/bound.h"

namespace surestep {
namespace {

constexpr double kSampledDeviations = 3;
constexpr double kHugeFactor = 1e100;  // keeps a factor finite, in a file and when squared

// The smallest k with |μθ − μ| + 3σθ ≤ k σ′ over the whole region, for 1 − δ of the draws.
double sampled_factor(FittedModel model, const FitOptions& options, size_t threads) {
  const Matrix region = operating_region(model.data.inputs, options);
  const Predictions robust = predict(model, Method::kRobust, region);
  Vector factors(model.draws.rows());
  parallel_for(factors.size(), model.data.size() > 5000 ? 1 : threads, [&](size_t draw, size_t) {
    const auto theta = Hyperparameters::from_flat(model.draws.row(draw), model.kernel.components());
    const Predictions own = Gp(model.kernel, theta, model.data).predict(region);
    for (size_t i = 0; i < region.rows(); ++i) {
      const double reach =
          std::abs(own.mean[i] - robust.mean[i]) + kSampledDeviations * own.deviation[i];
      factors[draw] = std::max(factors[draw], reach / robust.deviation[i]);
    }
  });
  std::sort(factors.begin(), factors.end());
  return factors[static_cast<size_t>(
                     std::ceil((1 - options.delta) * static_cast<double>(factors.size()))) -
                 1];
}

}  // namespace

double lemma_gamma(const Hyperparameters& lower, const Hyperparameters& upper) {
  const size_t inputs = lower.lengthscales.size() / lower.signal_variances.size();
  Vector log_ratios(lower.signal_variances.size());
  for (size_t j = 0; j < lower.lengthscales.size(); ++j) {
    log_ratios[j / inputs] += std::log(upper.lengthscales[j] / lower.lengthscales[j]);
  }
  return std::min(std::exp(extent(log_ratios).high / 2), kHugeFactor);
}

Matrix operating_region(const Matrix& inputs, const FitOptions& options) {
  Random random = Random(options.seed).fork(content_hash("operating region"));
  Vector reach;
  for (size_t j = 0; j < inputs.cols(); ++j)
    reach.push_back(options.region_margin * extent(inputs.column(j)).width());
  Matrix region(options.region_points, inputs.cols());
  for (size_t i = 0; i < region.rows(); ++i) {
    const ConstSpan from = inputs.row(random.bits() % inputs.rows());
    const ConstSpan to = inputs.row(random.bits() % inputs.rows());
    const double share = random.uniform();
    for (size_t j = 0; j < region.cols(); ++j) {
      region(i, j) = std::lerp(from[j], to[j], share) + random.uniform(-reach[j], reach[j]);
    }
  }
  return region;
}

Scaling choose_scaling(const FittedModel& model, const FitOptions& options, size_t threads) {
  Scaling scaling;
  scaling.rule = options.beta.rule;
  scaling.gamma = lemma_gamma(model.lower, model.upper);
  const double union_factor =
      std::sqrt(2 * std::log(static_cast<double>(options.region_points) / options.rho));
  const double discrepancy =
      2 * std::sqrt(dot(model.data.targets, model.data.targets) / model.lower.noise_variance);
  scaling.theorem_factor = std::min(scaling.gamma * (union_factor + discrepancy), kHugeFactor);
  switch (scaling.rule) {
    case ScalingRule::kNumber:
      scaling.factor = scaling.plain_factor = std::sqrt(options.beta.number);
      break;
    case ScalingRule::kTheorem:
      scaling.factor = scaling.theorem_factor;
      scaling.plain_factor = union_factor;
      if (model.diagnostics.is_trustworthy())
        scaling.probability = (1 - options.delta) * (1 - options.rho);
      break;
    case ScalingRule::kSampled:
      scaling.factor = sampled_factor(model, options, threads);
      scaling.plain_factor = kSampledDeviations;
      break;
  }
  return scaling;
}

void settle_probability(Fit& fit, const FitOptions& options) {
  const double each_fails = 1 - (1 - options.delta) * (1 - options.rho);
  const double all_hold = 1 - static_cast<double>(fit.models.size()) * each_fails;  // a union bound
  const bool speaks =
      all_hold > 0 && std::ranges::all_of(fit.models, [](const FittedModel& model) {
        return model.scaling.rule == ScalingRule::kTheorem && model.diagnostics.is_trustworthy();
      });
  for (FittedModel& model : fit.models)
    model.scaling.probability = speaks ? std::optional(all_hold) : std::nullopt;
}

std::string describe_scaling(const Scaling& scaling) {
  const std::string start =
      fmt::format("The bound is {:.3g} deviations (beta: {}), and γ = {:.3g}.", scaling.factor,
                  scaling_names()[static_cast<size_t>(scaling.rule)], scaling.gamma);
  if (scaling.probability) {
    return fmt::format(
        "{} If f is a draw from the prior, the theorem gives probability {:.4g} that every bound "
        "of this fit holds at all of the operating region's points.",
        start, *scaling.probability);
  }
  if (scaling.rule == ScalingRule::kTheorem) {
    return start +
           " The theorem gives no probability here: it needs every box to come from a grid or from "
           "chains that mixed, and delta and rho small beside one over the number of models.";
  }
  return fmt::format(
      "{} The theory gives no probability for this scaling; its theorem would need {:.3g} "
      "deviations.",
      start, scaling.theorem_factor);
}

}  // namespace surestep
