#include "core/bounds/box.h"
#include "core/bounds/problem.h"
#include "core/bounds/region.h"
#include "core/bounds/scaling.h"
#include "core/inference/nuts.h"
#include "core/inference/posterior.h"
#include "core/io/csv.h"
#include "tests/support/data.h"

namespace surestep {
namespace {

bool is_finite(const FittedModel& model) {
  const Predictions predicted = predict(model, Method::kRobust, model.data.inputs);
  return all_finite(predicted.mean) && all_finite(predicted.deviation) &&
         all_finite(model.upper.flat()) && extent(model.lower.flat()).low > 0;
}

double mass_in_long_chain(const LearningTask& task, Settings settings) {
  settings["inference"] = "nuts";
  const FittedModel model = fit_one(task, settings);
  const Problem problem = standardise(task, parse_fit_options(settings));
  const NutsSummary chain =
      sample_nuts([&] { return LogPosterior(problem.kernel, problem.data, problem.prior); },
                  Vector(problem.prior.size()), {2, 400, 2500}, Random(77));
  Matrix draws;
  for (const Matrix& part : chain.chains) {
    for (size_t row = 0; row < part.rows(); ++row)
      draws.append(problem.in_user_units(problem.prior.values(part.row(row))).flat());
  }
  const Box box{model.lower.flat(), model.upper.flat()};
  CHECK(box.holds(model.working.flat()));
  CHECK(model.diagnostics.held_out_mass ==
        near(box.mass(draws), 1.5 * *model.diagnostics.held_out_margin));
  return box.mass(draws);
}

}  // namespace

TEST_CASE("a NUTS box holds 93% to 99.5% of an independent long chain") {
  const size_t inputs = GENERATE(1, 13);
  CHECK(mass_in_long_chain(smooth_task(25, inputs, 1), {{"prior", GENERATE("auto", "uniform")}}) ==
        near(0.9625, 0.0325));
}

// Run by hand, with the data folder in SURESTEP_DATA: core_tests "[boston]"
TEST_CASE("so it does on Boston with 50 rows", "[.][boston]") {
  const char* folder = std::getenv("SURESTEP_DATA");  // NOLINT(concurrency-mt-unsafe)
  REQUIRE(folder != nullptr);
  const CsvTable table = CsvTable::read(Path(folder) / "boston.csv");
  const Names inputs(table.header().begin(), table.header().end() - 1);
  std::vector<size_t> rows = Random(GENERATE(1, 2, 3)).permutation(table.rows());
  rows.resize(50);
  const LearningTask task{
      "medv", inputs, Dataset{table.numbers(inputs), table.numbers(inputs.size())}.subset(rows)};
  const Settings paper{{"prior", "uniform"},
                       {"signal_variance_range", "1 50"},
                       {"lengthscale_range", "0.1 100"},
                       {"noise_variance_range", "0.1 100"}};
  for (const Settings& settings : {Settings{}, paper})
    CHECK(mass_in_long_chain(task, settings) == near(0.9625, 0.0325));
}

TEST_CASE("chains that start in a minor mode still give a box round the main one") {
  Random random(1);
  LearningTask task{"y", {"x"}, {}};
  for (int k = 0; k < 40; ++k) {
    task.data.inputs.append(Vector{k / 10.0});
    task.data.targets.push_back(k / 10.0 + 0.1 * std::sin(k / 2.0) + 0.003 * random.normal());
  }
  // The prior's centre lies in the basin of the main mode, which follows the ripple.
  const Problem problem = standardise(
      task,
      parse_fit_options({{"lengthscale_range", "0.01 100"}, {"noise_variance_range", "1e-9 1"}}));
  const Vector ripple_as_noise{10, 30, 2e-3};
  const ConfidenceRegion region =
      confidence_region(problem, ripple_as_noise, Inference::kNuts, {}, random, {});
  const ConfidenceRegion exact =
      confidence_region(problem, ripple_as_noise, Inference::kGrid, {}, random, {});
  CHECK(quantile(exact.draws.column(2), 0.99) < 0.01 * ripple_as_noise[2]);
  CHECK(region.box.mass(exact.draws) > 0.93);
  CHECK_THAT(join(region.warnings), Catch::Contains("have not mixed"));
}

TEST_CASE("the box round normal draws is close to the smallest") {
  Random random(1);
  const Prior prior(Prior::Shape::kLogNormal, {{std::exp(-2), std::exp(2)}});
  Matrix shaping, held_out;
  for (int k = 0; k < 8000; ++k)
    (k % 2 == 0 ? shaping : held_out).append(Vector{std::exp(random.normal())});
  const Box box = bounding_box(prior, {1}, shaping, held_out, 0.05, {1});
  CHECK(std::log(box.upper[0] / box.lower[0]) == near(2 * 1.96, 0.2));
}

TEST_CASE("every inference gives a box round the working values that agrees with NUTS") {
  const LearningTask task = smooth_task(40, 1, 2);
  const FittedModel exact = fit_one(task),
                    other = fit_one(
                        task, {{"inference", GENERATE("grid", "laplace", "empirical_bayes")}});
  CHECK(exact.diagnostics.inference == Inference::kNuts);
  CHECK(*exact.diagnostics.rhat < 1.05);
  CHECK(Box{other.lower.flat(), other.upper.flat()}.holds(other.working.flat()));
  // Against NUTS's draws, not its box: a face on so narrow an axis is set by one extreme draw.
  const Vector noise = exact.draws.column(exact.draws.cols() - 1);
  CHECK(other.lower.noise_variance < quantile(noise, 0.2));
  CHECK(other.upper.noise_variance > quantile(noise, 0.8));
  CHECK(other.upper.noise_variance < 3 * quantile(noise, 0.5));
  CHECK(exact.working.noise_variance == Approx(0.01).epsilon(0.6));
  CHECK_THROWS_WITH(fit_one(smooth_task(9, 3, 1), {{"inference", "grid"}}),
                    mentions("at most 4 hyperparameters"));
}

TEST_CASE("a large fit's progress moves in small steps that add up to one") {
  Vector steps;
  fit_models({smooth_task(450, 2, 1)},
             parse_fit_options({{"inference", "laplace"}, {"starts", "1"}}),
             {1, [&](double share) { steps.push_back(share); }});
  CHECK(mean(steps) * static_cast<double>(steps.size()) == near(1, 1e-9));
  CHECK(steps.front() < 0.05);
  CHECK(extent(steps).high < 0.25);
}

TEST_CASE("1,000 rows, 900 of them identical, with no noise") {
  LearningTask task = smooth_task(1000, 1, 3, 0);
  for (size_t i = 100; i < 1000; ++i) {
    task.data.inputs(i, 0) = task.data.inputs(0, 0);
    task.data.targets[i] = task.data.targets[0];
  }
  const FittedModel model = fit_one(task, {{"starts", "1"}});
  CHECK(model.diagnostics.inference == Inference::kLaplace);
  CHECK(is_finite(model));
  CHECK(predict(model, Method::kRobust, task.data.inputs).mean[5] ==
        near(task.data.targets[5], 1e-2));
}

TEST_CASE("degenerate data give a finite fit and a warning that names the cause") {
  const Settings settings{{"inference", GENERATE("nuts", "laplace")}};
  LearningTask task = smooth_task(12, 2, 4);
  std::string cause;
  SECTION("a constant target") {
    task.data.targets.assign(12, GENERATE(0.0, 3.0));
    cause = "target \"y\" is constant";
  }
  SECTION("a constant column") {
    for (size_t i = 0; i < 12; ++i) task.data.inputs(i, 1) = 7;
    cause = settings.at("inference") == "laplace" ? "flat" : "input \"x1\" is constant";
  }
  SECTION("one row") {
    task = smooth_task(1, 2, 4);
    cause = "only one row";
  }
  const FittedModel model = fit_one(task, settings);
  CHECK(is_finite(model));
  CHECK_THAT(join(model.warnings), mentions(cause));
}

TEST_CASE("under the auto prior, units do not matter") {
  const LearningTask task = smooth_task(20, 2, 5);
  LearningTask scaled = task;
  for (size_t i = 0; i < 20; ++i) {
    scaled.data.inputs(i, 1) *= 1e4;
    scaled.data.targets[i] *= 1e-3;
  }
  const FittedModel plain = fit_one(task), other = fit_one(scaled);
  const Vector factors{1e-6, 1, 1e4, 1e-6};
  for (const auto member : {&FittedModel::working, &FittedModel::lower, &FittedModel::upper}) {
    for (size_t i = 0; i < 4; ++i)
      CHECK((other.*member).flat()[i] ==
            Approx(factors[i] * (plain.*member).flat()[i]).epsilon(1e-9));
  }
}

TEST_CASE("a range that excludes the optimum names the hyperparameter at its limit") {
  CHECK_THAT(join(fit_one(smooth_task(20, 1, 6), {{"lengthscale_range", "0.2 0.3"}}).warnings),
             mentions("lengthscale of x0 is at the upper limit"));
}

TEST_CASE("the scalings are what they claim") {
  const LearningTask task = smooth_task(15, 2, 8);
  Fit fit = fit_models({task}, {});
  const FittedModel& model = fit.models[0];
  CHECK(model.scaling.factor == 3);
  CHECK_THAT(describe_scaling(model.scaling), mentions("no probability"));

  adjust_fit(fit, {{"beta", "theorem"}});
  const Vector &high = model.upper.lengthscales, &low = model.lower.lengthscales;
  const double gamma = std::sqrt(high[0] * high[1] / (low[0] * low[1]));
  CHECK(model.scaling.factor ==
        Approx(gamma * (std::sqrt(2 * std::log(500 / 0.05)) +
                        2 * std::sqrt(dot(task.data.targets, task.data.targets) /
                                      model.lower.noise_variance))));

  adjust_fit(fit, {{"beta", "sampled"}});
  CHECK(model.scaling.factor == fit_one(task, {{"beta", "sampled"}}).scaling.factor);
  const Matrix region = operating_region(task.data.inputs, {});
  const Predictions robust = predict(model, Method::kRobust, region);
  double covered = 0;
  for (size_t row = 0; row < model.draws.rows(); ++row) {
    const Predictions own =
        Gp({}, Hyperparameters::from_flat(model.draws.row(row), 1), task.data).predict(region);
    bool all = true;
    for (size_t i = 0; i < region.rows(); ++i)
      all &= std::abs(own.mean[i] - robust.mean[i]) + 3 * own.deviation[i] <=
             model.scaling.factor * robust.deviation[i] + 1e-12;
    covered += all;
  }
  CHECK(covered == std::ceil(0.95 * static_cast<double>(model.draws.rows())));
}

}  // namespace surestep
