#include "core/bounds/box.h"
#include "core/inference/convergence.h"
#include "core/inference/grid.h"
#include "core/inference/laplace.h"
#include "core/inference/maximise.h"
#include "core/inference/nuts.h"
#include "core/inference/posterior.h"
#include "tests/support/data.h"

namespace surestep {
namespace {

Vector pooled(const NutsSummary& summary, size_t index) {
  Vector values;
  for (const Matrix& chain : summary.chains) {
    for (const double value : chain.column(index)) values.push_back(value);
  }
  return values;
}

NutsSummary sample(const LogDensity& density, size_t size) {
  return sample_nuts([&] { return density; }, Vector(size), {4, 300, 2000}, Random(1));
}

// x ~ N(1, 1), and y ~ N(100 x, 5²) given x.
double ridge(ConstSpan point, Span gradient) {
  const double gap = (point[1] - 100 * point[0]) / 5;
  gradient[0] = 1 - point[0] + 20 * gap;
  gradient[1] = -gap / 5;
  return -0.5 * (square(point[0] - 1) + square(gap));
}

}  // namespace

TEST_CASE("NUTS draws a correlated, badly scaled normal") {
  const NutsSummary summary = sample(ridge, 2);
  CHECK(mean(pooled(summary, 0)) == near(1, 0.08));
  CHECK(variance(pooled(summary, 0)) == near(1, 0.1));
  CHECK(variance(pooled(summary, 1)) == near(10025, 1000));
  CHECK(summary.divergences == 0);
}

TEST_CASE("NUTS draws a skewed distribution") {
  // The logarithm of an exponential variable.
  const Vector draws = pooled(sample(
                                  [](ConstSpan x, Span gradient) {
                                    gradient[0] = 1 - std::exp(x[0]);
                                    return x[0] - std::exp(x[0]);
                                  },
                                  1),
                              0);
  for (const double share : {0.05, 0.5, 0.95})
    CHECK(1 - std::exp(-std::exp(quantile(draws, share))) == near(share, 0.025));
}

TEST_CASE("where the density fails, the step is rejected and counted, and the chain goes on") {
  const NutsSummary summary = sample(
      [](ConstSpan x, Span gradient) {
        gradient[0] = -x[0];
        return x[0] > 1 ? -kInfinity : -0.5 * square(x[0]);
      },
      1);
  CHECK(summary.failures > 0);
  CHECK(extent(pooled(summary, 0)).high <= 1);
  CHECK(mean(pooled(summary, 0)) == near(-0.2876, 0.07));  // −φ(1) / Φ(1)
}

TEST_CASE("a singular covariance makes the likelihood −∞") {
  Vector gradient(3);
  const size_t count = GENERATE(20, 200);
  CHECK(Likelihood({}, {Matrix(count, 1), Vector(count, 1.0)})(Vector{1, 1, 1e-30}, gradient) ==
        -kInfinity);
}

TEST_CASE("a funnel's divergences are counted") {
  const NutsSummary summary = sample(
      [](ConstSpan x, Span gradient) {
        gradient[0] = -x[0] / 25 - 0.5 + 0.5 * square(x[1]) * std::exp(-x[0]);
        gradient[1] = -x[1] * std::exp(-x[0]);
        return -square(x[0]) / 50 - 0.5 * x[0] - 0.5 * square(x[1]) * std::exp(-x[0]);
      },
      2);
  CHECK(summary.divergences > 0);
}

TEST_CASE("R-hat and ESS notice chains that disagree or creep") {
  Random random(2);
  std::vector<Vector> chains(4, Vector(2000));
  for (Vector& chain : chains) {
    for (size_t i = 1; i < chain.size(); ++i) chain[i] = 0.8 * chain[i - 1] + random.normal();
  }
  CHECK(rank_rhat(chains) < 1.02);
  CHECK(bulk_ess(chains) == Approx(8000 * 0.2 / 1.8).epsilon(0.25));
  for (double& value : chains[0]) value *= 4;
  CHECK(rank_rhat(chains) > 1.1);
}

TEST_CASE("NUTS and the grid agree with plain integration of a small GP posterior") {
  const auto shape =
      GENERATE(Prior::Shape::kUniform, Prior::Shape::kLogUniform, Prior::Shape::kLogNormal);
  const std::vector<Interval> ranges{{0.1, 10}, {0.2, 5}, {0.01, 1}};
  const Prior prior(shape, ranges);
  const Dataset data = smooth_task(8, 1, 7).data;

  // The midpoint rule in log θ, which shares nothing with the prior's coordinates.
  constexpr size_t kCells = 36;
  const double overhang = shape == Prior::Shape::kLogNormal ? 0.5 : 0;
  Likelihood likelihood({}, data);
  Vector expected(3), theta(3), gradient(3);
  double mass = 0;
  for (size_t cell = 0; cell < kCells * kCells * kCells; ++cell) {
    double weight = 1;
    for (size_t i = 0, rest = cell; i < 3; ++i, rest /= kCells) {
      const double share =
          std::lerp(-overhang, 1 + overhang, (static_cast<double>(rest % kCells) + 0.5) / kCells);
      theta[i] = ranges[i].low * std::pow(ranges[i].high / ranges[i].low, share);
      weight *= shape == Prior::Shape::kUniform ? theta[i]
                : overhang > 0                  ? std::exp(-0.5 * square(4 * share - 2))
                                                : 1;
    }
    weight *= std::exp(likelihood(theta, gradient));
    mass += weight;
    for (size_t i = 0; i < 3; ++i) expected[i] += weight * std::log(theta[i]);
  }

  const DensityFactory posterior = [&] { return LogPosterior({}, data, prior); };
  const NutsSummary summary = sample(posterior(), 3);
  const Grid grid(posterior, 3, 1);
  Random random(3);
  for (size_t i = 0; i < 3; ++i) {
    Vector sampled = pooled(summary, i), gridded;
    for (double& value : sampled) value = std::log(prior.at(i, value).value);
    for (int k = 0; k < 8000; ++k) gridded.push_back(std::log(prior.values(grid.draw(random))[i]));
    CHECK(mean(sampled) == near(expected[i] / mass, 0.07));
    CHECK(mean(gridded) == near(expected[i] / mass, 0.05));
  }
}

TEST_CASE("the posterior's gradient matches finite differences") {
  const auto shape =
      GENERATE(Prior::Shape::kUniform, Prior::Shape::kLogUniform, Prior::Shape::kLogNormal);
  const Prior prior(shape, {{0.1, 10}, {0.2, 5}, {0.01, 1}});
  LogPosterior posterior({}, smooth_task(8, 1, 7).data, prior);
  const Vector point{0.3, -1.2, 2};
  Vector gradient(3), unused(3);
  posterior(point, gradient);
  for (size_t i = 0; i < 3; ++i) {
    Vector up = point, down = point;
    up[i] += 1e-5;
    down[i] -= 1e-5;
    CHECK(gradient[i] ==
          Approx((posterior(up, unused) - posterior(down, unused)) / 2e-5).margin(1e-7));
    CHECK(prior.coordinates(prior.values(point), 30)[i] == Approx(point[i]));
  }
}

TEST_CASE("Newton steps on the information matrix reach L-BFGS's maximum") {
  LogLikelihood likelihood({}, smooth_task(200, 3, 1).data);
  const std::vector<Interval> limits{
      {-3, 3}, {-3, 3}, {-3, 3}, {-3, 0}, {-8, 0}};  // the fourth binds
  const Vector start{0, 0, 0, -0.5, -2};
  const Maximum scored = maximise_by_scoring(
      std::ref(likelihood), [&] { return likelihood.information(); }, start, limits);
  CHECK(scored.value == near(maximise(std::ref(likelihood), start, limits).value, 0.1));
}

TEST_CASE("the posterior's information has the curvature at a range's end that the data press on") {
  const auto shape = GENERATE(Prior::Shape::kUniform, Prior::Shape::kLogUniform);
  const Prior prior(shape, {{0.1, 10}, {0.1, 10}, {0.5, 5}});  // the true noise is far below
  LogPosterior posterior({}, smooth_task(200, 1, 1).data, prior);
  Vector point{0, -1, -7}, gradient(3);
  const Matrix differenced = negative_hessian([&] { return std::ref(posterior); }, point, true, 1);
  posterior(point, gradient);
  CHECK(posterior.information()(2, 2) == Approx(differenced(2, 2)).epsilon(0.02));
}

TEST_CASE("Laplace is exact for a normal, and Šidák's rectangle holds its mass") {
  const Vector mode{1, 100};
  const Normal normal =
      laplace(mode, negative_hessian([] { return ridge; }, mode, GENERATE(true, false), 1), 1e-9);
  CHECK(normal.repaired_directions == 0);
  const Vector half = normal.half_widths(0.05);
  CHECK(half[0] == Approx(2.23648));  // Φ⁻¹((1 + √0.95) / 2)
  CHECK(half[1] == Approx(2.23648 * std::sqrt(10025)));
  Random random(1);
  Matrix draws;
  for (int k = 0; k < 4000; ++k) draws.append(normal.draw(random));
  CHECK(Box{{1 - half[0], 100 - half[1]}, {1 + half[0], 100 + half[1]}}.mass(draws) > 0.95);
}

TEST_CASE("a saddle or a flat direction under Laplace is flagged and gives a finite box") {
  Matrix curvature(2, 2);
  curvature(0, 0) = 4;
  curvature(1, 1) = GENERATE(-1.0, 0.0);
  const Normal normal = laplace({0, 0}, curvature, 0.05);
  CHECK(normal.repaired_directions == 1);
  CHECK(normal.half_widths(0.05)[1] == Approx(2.23648 / std::sqrt(0.05)));
}

TEST_CASE("empirical Bayes adds ten times the largest upward curvature, in raw values") {
  Matrix curvature(2, 2);
  curvature(0, 0) = 15;  // (15 + 1) / 2² = 4 in raw values
  curvature(1, 1) = -1;
  const Vector half = empirical_bayes({2, 1}, curvature, {1, 0}).half_widths(0.05);
  CHECK(half[0] == Approx(2.23648 / std::sqrt(14)));
  CHECK(half[1] == Approx(2.23648 / 3));
}

TEST_CASE("the Clopper–Pearson interval has its closed forms") {
  CHECK(clopper_pearson(100, 100).low == Approx(std::pow(0.025, 0.01)));
  CHECK(clopper_pearson(0, 10).high == Approx(1 - std::pow(0.025, 0.1)));
  CHECK(clopper_pearson(1, 10).low == Approx(1 - std::pow(0.975, 0.1)));
}

}  // namespace surestep
