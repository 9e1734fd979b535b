// The paper's lemmas and theorems, as seeded properties.
#include "core/bounds/box.h"
#include "core/bounds/scaling.h"
#include "core/control/equation_loop.h"
#include "tests/support/data.h"

namespace surestep {
namespace {

// A random box, with the working values and another θ somewhere inside it.
struct BoxedCase {
  BoxedCase(KernelFamily family, std::uint64_t seed) : random(seed) {
    const size_t inputs = 1 + seed % 3;
    model.kernel = random_kernel(family, inputs, random);
    model.data = smooth_task(2 + seed % 19, inputs, seed).data;
    model.lower = random_theta(model.kernel, inputs, random);
    Vector upper = model.lower.flat(), working = upper, other = upper;
    for (size_t i = 0; i < upper.size(); ++i) {
      upper[i] *= random.uniform(1, 3);
      working[i] = random.uniform(working[i], upper[i]);
      other[i] = random.uniform(other[i], upper[i]);
    }
    model.upper = Hyperparameters::from_flat(upper, model.kernel.components());
    model.working = Hyperparameters::from_flat(working, model.kernel.components());
    const Matrix points = random_points(40, inputs, random, 3);
    robust = predict(model, Method::kRobust, points);
    inside =
        Gp(model.kernel, Hyperparameters::from_flat(other, model.kernel.components()), model.data)
            .predict(points);
  }

  Random random;
  FittedModel model;
  Predictions robust, inside;
};

}  // namespace

TEST_CASE("the variance lemma: no θ in the box has a deviation above γ times the corner's") {
  const KernelFamily family = each_family();
  double worst = 0;
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    const BoxedCase drawn(family, seed);
    const double gamma = family == KernelFamily::kSquaredExponential
                             ? 1
                             : lemma_gamma(drawn.model.lower, drawn.model.upper);
    for (size_t i = 0; i < 40; ++i)
      worst = std::max(worst, drawn.inside.deviation[i] / (gamma * drawn.robust.deviation[i]));
  }
  CHECK(worst <= 1 + 1e-9);
  CHECK(worst > 0.7);
}

TEST_CASE("the mean-discrepancy lemma") {
  const KernelFamily family = each_family();
  double worst = 0;
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    const BoxedCase drawn(family, seed);
    const FittedModel& model = drawn.model;
    const double factor =
        2 * lemma_gamma(model.lower, model.upper) *
        std::sqrt(dot(model.data.targets, model.data.targets) / model.lower.noise_variance);
    for (size_t i = 0; i < 40; ++i)
      worst = std::max(worst, std::abs(drawn.inside.mean[i] - drawn.robust.mean[i]) /
                                  (factor * drawn.robust.deviation[i]));
  }
  CHECK((worst > 0 && worst <= 1));
}

TEST_CASE("a variance from a subset of the data is never smaller, and the mean is unchanged") {
  const KernelFamily family = each_family();
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    BoxedCase drawn(family, seed);
    const Matrix points = random_points(30, drawn.model.data.inputs.cols(), drawn.random);
    const Predictions exact = predict(drawn.model, Method::kRobust, points);
    drawn.model.variance_points = (drawn.model.data.size() + 1) / 2;
    Predictions subset = predict(drawn.model, Method::kRobust, points);
    CHECK(subset.mean == exact.mean);
    for (size_t i = 0; i < 30; ++i) subset.deviation[i] -= exact.deviation[i];
    CHECK(extent(subset.deviation).low > -1e-12);
    CHECK(extent(subset.deviation).high > 0);
  }
}

TEST_CASE("the main theorem: on functions drawn from the prior, the box and the bound cover") {
  constexpr size_t kFunctions = 100;
  FitOptions options = parse_fit_options({{"prior", "log_uniform"},
                                          {"signal_variance_range", "0.1 10"},
                                          {"lengthscale_range", "0.2 5"},
                                          {"noise_variance_range", "0.001 0.1"},
                                          {"beta", "theorem"},
                                          {"region_points", "20"},
                                          {"chains", "2"},
                                          {"warmup", "100"}});
  size_t in_box = 0, theorem = 0, robust = 0, vanilla = 0;
  for (options.seed = 0; options.seed < kFunctions; ++options.seed) {
    Random random = Random(options.seed).fork(99);
    const auto draw = [&](double low, double high) {
      return low * std::pow(high / low, random.uniform());
    };
    const Hyperparameters truth{{draw(0.1, 10)}, {draw(0.2, 5)}, draw(0.001, 0.1)};
    const DrawnFunction function(truth, 300, random);
    LearningTask task{"y", {"x"}, {random_points(4, 1, random), {}}};
    for (size_t i = 0; i < 4; ++i)
      task.data.targets.push_back(function(task.data.inputs.row(i)) +
                                  std::sqrt(truth.noise_variance) * random.normal());
    const FittedModel model = fit_models({task}, options).models[0];
    const Matrix region = operating_region(task.data.inputs, options);
    const auto covers = [&](Method method, double factor) {
      const Predictions predicted = predict(model, method, region);
      bool all = true;
      for (size_t i = 0; i < region.rows(); ++i)
        all &= std::abs(function(region.row(i)) - predicted.mean[i]) <=
               factor * predicted.deviation[i];
      return all;
    };
    REQUIRE(*model.scaling.probability == Approx(0.95 * 0.95));
    in_box += Box{model.lower.flat(), model.upper.flat()}.holds(truth.flat());
    theorem += covers(Method::kRobust, model.scaling.factor);
    robust += covers(Method::kRobust, model.scaling.plain_factor);
    vanilla += covers(Method::kVanilla, model.scaling.plain_factor);
  }
  CHECK(in_box >= 89);  // 95 less three standard errors
  CHECK(theorem >= 90);
  CHECK(robust >= 90);  // even without the theorem's γ and mean term
  CHECK(vanilla < robust);
}

TEST_CASE(
    "the control theorem: whenever the premises held, the compensated error ends inside the "
    "tolerance") {
  const ControllerOptions options = parse_controller_options({{"tolerance", "0.1"},
                                                              {"learn_first_stage", "true"},
                                                              {"samples", "12"},
                                                              {"excite_time", "5"},
                                                              {"label_noise", "0.05"},
                                                              {"bandwidth", "0"},
                                                              {"gain_min", "0"},
                                                              {"approach_time", "0"},
                                                              {"inference", "laplace"}});
  size_t held = 0;
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    Random random(seed);
    const DrawnFunction first({{1}, {1.5}, 0}, 12, random), second({{2}, {1.5, 2}, 0}, 12, random);
    const auto drift = [&](ConstSpan x, Span f) {
      f[0] = first(x);
      f[1] = second(x);
    };
    const auto gains = [](ConstSpan x, Span g) {
      g[0] = 1;
      g[1] = 2 + std::sin(x[0]);
    };
    EquationLoop loop(Controller(make_design(options, {{Joint{}}, 2, 0.002})), {drift, gains});
    while (loop.status().phase() < Phase::kTrack) loop.step();
    loop.plant_state = {0.4, 0};
    bool premises = true;
    for (int step = 0; step < 2500; ++step) {
      loop.step();
      if (step == 0) REQUIRE(loop.status().compensated_error > 0.3);
      premises &= loop.status().violated + loop.status().capped + loop.status().saturated == 0;
    }
    held += premises;
    if (premises) CHECK(loop.status().compensated_error <= 0.1);
  }
  CHECK(held >= 6);
}

}  // namespace surestep
