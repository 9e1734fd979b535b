#include "scenarios/program/regression/paper_cells.h"

#include <fmt/core.h>

#include <cmath>

#include "core/base/random.h"

namespace surestep {
namespace {

Settings uniform_prior(const char* signal, const char* lengthscale, const char* noise) {
  return {{"prior", "uniform"},
          {"beta", "2"},
          {"inference", "nuts"},
          {"signal_variance_range", signal},
          {"lengthscale_range", lengthscale},
          {"noise_variance_range", noise}};
}

Settings plus(const Settings& base, Settings changes) {
  changes.insert(base.begin(), base.end());
  return changes;
}

// A draw from the unit squared-exponential GP, by random Fourier features.
double drawn_function(double x) {
  constexpr int kFeatures = 500;
  Random random(1);
  double sum = 0;
  for (int k = 0; k < kFeatures; ++k) {
    const double frequency = random.normal();
    sum += std::cos(frequency * x + kTwoPi * random.uniform());
  }
  return std::sqrt(2.0 / kFeatures) * sum;
}

}  // namespace

std::vector<PaperCell> paper_cells() {
  const DataOptions boston{"boston.csv", "medv", {}}, mauna_loa{"mauna_loa.csv", "co2", {}},
      wine{"winequality-red.csv", "quality", {}};
  DataOptions sarcos{"sarcos.csv", "tau2", {}};
  for (const char* quantity : {"q", "qd", "qdd"}) {
    for (int joint = 1; joint <= 7; ++joint)
      sarcos.inputs.push_back(fmt::format("{}{}", quantity, joint));
  }
  const Settings mixture{{"kernel", "spectral_mixture"}, {"mixtures", "20"}};
  const Settings short_chains{{"chains", "2"}, {"warmup", "100"}, {"draws", "150"}};
  const Settings boston_prior = uniform_prior("1 50", "0.1 100", "0.1 100");
  const Settings mauna_loa_prior =
      plus(uniform_prior("1e-10 1e5", "1e-10 5e12", "1e-5 100"), mixture);
  const Settings wine_prior = uniform_prior("0.01 100", "0.01 10", "0.01 1");
  const Settings sarcos_prior = uniform_prior("0.1 1000", "0.1 50", "0.01 80");
  return {{"boston_50", boston, 50, boston_prior, {}, "0.19 / 0.41 / 0.36"},
          {"boston_450", boston, 450, plus(boston_prior, short_chains), {}, "0.35 / 0.48 / 0.44"},
          {"mauna_loa_50", mauna_loa, 50, mauna_loa_prior, mixture, "0.00 / 0.11 / 0.00"},
          {"mauna_loa_300", mauna_loa, 300, plus(mauna_loa_prior, short_chains), mixture,
           "0.00 / 0.01 / 0.00"},
          {"wine_200", wine, 200, wine_prior, {}, "0.01 / 0.04 / 0.04"},
          {"wine_1000", wine, 1000, plus(wine_prior, short_chains), {}, "0.01 / 0.04 / 0.04"},
          {"sarcos_850", sarcos, 850, plus(sarcos_prior, short_chains), {}, "0.08 / 0.98 / 0.76"},
          {"sarcos_4000",
           sarcos,
           4000,
           plus(sarcos_prior, {{"inference", "empirical_bayes"}}),
           {},
           "0.02 / 0.98 / – (N = 5000)",
           false}};
}

Figure toy_figure(size_t threads) {
  constexpr Interval kSpan{-5, 5};
  Figure figure{"toy", "The toy problem",
                "A function drawn from a GP with unit variance and lengthscale, and bounds with "
                "beta = 2 from 2, 4 and 6 random samples. "
                "The paper does not state this problem's prior; ours is uniform on 0.01 to 5 "
                "(signal variance), 0.1 to 10 (lengthscale) and 1e-4 to 0.1 (noise variance).",
                3, 280};
  Series truth{Series::Kind::kLine, {}, {}, kInk, "true function"};
  for (int k = 0; k <= 200; ++k) {
    truth.x.push_back(std::lerp(kSpan.low, kSpan.high, k / 200.0));
    truth.y.push_back(drawn_function(truth.x.back()));
  }
  const FitOptions options = parse_fit_options(uniform_prior("0.01 5", "0.1 10", "1e-4 0.1"));
  Random random(options.seed);
  LearningTask task{"f(x)", {"x"}, {}};
  for (const size_t count : {2, 4, 6}) {
    while (task.data.size() < count) {
      const double x = random.uniform(kSpan.low, kSpan.high);
      task.data.inputs.append(Vector{x});
      task.data.targets.push_back(drawn_function(x) + 0.05 * random.normal());
    }
    Panel panel = band_panel(fit_models({task}, options, {threads, {}}).models[0],
                             {Method::kRobust, Method::kVanilla, Method::kFullBayes}, kSpan);
    panel.title = fmt::format("N = {}", count);
    panel.y.range = Interval{-4, 4};
    panel.series.push_back(truth);
    figure.panels.push_back(panel);
  }
  return figure;
}

}  // namespace surestep
