#include "core/bounds/fit_options.h"

#include <algorithm>

namespace surestep {
namespace {

Field beta_field(Beta& beta) {
  const auto read = [&beta](std::string_view text) {
    beta.rule = text == "theorem"   ? ScalingRule::kTheorem
                : text == "sampled" ? ScalingRule::kSampled
                                    : ScalingRule::kNumber;
    return beta.rule != ScalingRule::kNumber || field(beta.number, kPositive).read(text);
  };
  const auto write = [&beta] {
    return beta.rule == ScalingRule::kNumber ? exact_text(beta.number)
                                             : scaling_names()[static_cast<size_t>(beta.rule)];
  };
  return {"a number above 0, theorem, or sampled", read, write};
}

}  // namespace

const Names& prior_names() {
  static const Names names{"auto", "uniform", "log_uniform", "log_normal"};
  return names;
}

const Names& inference_names() {
  static const Names names{"auto", "nuts", "laplace", "grid", "empirical_bayes"};
  return names;
}

const Names& scaling_names() {
  static const Names names{"number", "theorem", "sampled"};
  return names;
}

const Names& adjustable_keys() {
  static const Names names{"beta", "variance_points", "mixture_draws"};
  return names;
}

FitOptions parse_fit_options(const Settings& settings) {
  FitOptions options;
  apply_settings(declare_options(options), settings);
  return options;
}

OptionTable declare_options(FitOptions& options) {
  constexpr Allowed kScale{1e-100, 1e100};
  OptionTable table{
      {"kernel", choice(options.kernel, kernel_names()), "",
       "Covariance function, with one lengthscale per input."},
      {"mixtures", field(options.mixtures, {1, 50}), "",
       "Components of the spectral mixture. Their frequencies are taken from the data and stay "
       "fixed."},
      {"prior", choice(options.prior, prior_names()), "",
       "Shape of the hyperprior on each range. auto is log-uniform; log_normal has the range as "
       "two deviations each way."},
      {"signal_variance_range", field(options.signal_variance_range, kScale), "target²",
       "auto is 0.01 to 1000 times the target's mean square."},
      {"lengthscale_range", field(options.lengthscale_range, kScale), "input",
       "auto is 0.1 to 100 times each input's standard deviation."},
      {"noise_variance_range", field(options.noise_variance_range, kScale), "target²",
       "auto is 1e-7 to 1 times the target's mean square."},
      {"inference", choice(options.inference, inference_names()), "",
       "How the posterior over hyperparameters is found. auto takes nuts for small problems, else "
       "laplace. empirical_bayes is the paper's variant of laplace."},
      {"starts", field(options.starts, {1, 1000}), "",
       "Starting points of the search for the working values."},
      {"chains", field(options.chains, {1, 64}), "", "NUTS chains."},
      {"warmup", field(options.warmup, {20, 100000}), "", "Adapting iterations per chain."},
      {"draws", field(options.draws, {20, 100000}), "", "Kept draws per chain."},
      {"delta", field(options.delta, kProbability), "",
       "Posterior mass that the box may leave out."},
      {"beta", beta_field(options.beta), "",
       "The bound is √beta latent deviations. theorem and sampled derive the factor instead."},
      {"rho", field(options.rho, kProbability), "",
       "With beta = theorem: the chance that the bound fails at known hyperparameters."},
      {"region_points", field(options.region_points, {1, 100000}), "",
       "Points of the operating region that theorem and sampled speak for."},
      {"region_margin", field(options.region_margin, {0, 100}), "",
       "How far the operating region reaches past the data, as a share of each input's span."},
      {"mixture_draws", field(options.mixture_draws, {1, 128}), "",
       "Posterior draws that full_bayes averages."},
      {"variance_points", field(options.variance_points, {0, kMostSamples}), "",
       "Most samples that the variance is computed from. Fewer give a faster, wider bound. 0 is "
       "all, or 64 a joint under the residual scheme."},
      {"seed", field(options.seed, {0, 9e15}), "",
       "Seed of the excitation and the fit. A study draws its own from the scenario's seed."},
  };
  const Names& adjustable = adjustable_keys();
  for (Option& option : table) {
    option.affects_fit =
        std::find(adjustable.begin(), adjustable.end(), option.name) == adjustable.end();
  }
  return table;
}

}  // namespace surestep
