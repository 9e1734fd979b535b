#include "core/gp/likelihood.h"
#include "tests/support/data.h"

namespace surestep {

TEST_CASE("the vector exponential matches the library's, and never returns a denormal") {
  double worst = 0;
  for (int k = 0; k < 8000; ++k)
    worst =
        std::max(worst, std::abs(decay(broadcast(k * 0.00999))[0] / std::exp(-k * 0.00999) - 1));
  CHECK(worst < 1e-15);
  for (const double far : {80.0, 720.0, 1e300, kInfinity}) CHECK(decay(broadcast(far))[0] == 0);
}

TEST_CASE("one sample gives the closed form, with the latent variance") {
  Dataset data{Matrix(1, 1), {2}};
  const Hyperparameters theta{{1}, {1}, 0.25};
  const Predictions at_sample = Gp({}, theta, data).predict(data.inputs);
  CHECK(square(at_sample.deviation[0]) == Approx(0.2));
  CHECK(at_sample.mean[0] == Approx(1.6));
  Vector gradient(3);
  CHECK(Likelihood({}, data)(theta.flat(), gradient) ==
        Approx(-0.5 * (4 / 1.25 + std::log(kTwoPi * 1.25))));
}

TEST_CASE("the spectral mixture is its formula") {
  Kernel kernel{KernelFamily::kSpectralMixture, Matrix(2, 1)};
  kernel.frequencies(1, 0) = 0.3;
  Matrix query(1, 1);
  query(0, 0) = 0.7;
  const double covariance = 2 * std::exp(-0.5 * square(0.7 / 1.5)) +
                            0.5 * std::exp(-0.5 * square(0.7 / 3)) * std::cos(kTwoPi * 0.21);
  CHECK(Gp(kernel, {{2, 0.5}, {1.5, 3}, 0.1}, {Matrix(1, 1), {1}}).predict(query).mean[0] ==
        Approx(covariance / 2.6));
}

TEST_CASE("a mixture's frequencies find the period under a trend") {
  Random random(1);
  Dataset data{random_points(80, 1, random, 10), {}};
  for (const double x : data.inputs.values())
    data.targets.push_back(300 + 2 * x + std::sin(kTwoPi * 0.8 * x));
  CHECK(choose_frequencies(data, 2)(1, 0) == near(0.8, 0.02));
}

TEST_CASE("the likelihood's gradient matches finite differences") {
  const KernelFamily family = each_family();
  const size_t count = GENERATE(1, 13, 150);  // the last goes through LAPACK
  Random random(count);
  const Kernel kernel = random_kernel(family, 2, random);
  Likelihood likelihood(kernel, smooth_task(count, 2, 3).data);
  const Vector theta = random_theta(kernel, 2, random).flat();
  Vector gradient(theta.size()), unused(theta.size());
  likelihood(theta, gradient);
  for (size_t i = 0; i < theta.size(); ++i) {
    Vector up = theta, down = theta;
    up[i] *= std::exp(1e-5);
    down[i] *= std::exp(-1e-5);
    CHECK(gradient[i] ==
          Approx((likelihood(up, unused) - likelihood(down, unused)) / 2e-5).margin(1e-6));
  }
}

TEST_CASE("one point at a time agrees with the batch, for every method") {
  const KernelFamily family = each_family();
  const Method method = GENERATE(Method::kRobust, Method::kVanilla, Method::kFullBayes);
  Random random(5);
  FittedModel model;
  model.kernel = random_kernel(family, 3, random);
  model.data = smooth_task(GENERATE(5, 141), 3, 2).data;
  model.variance_points = GENERATE(0, 20);
  for (Hyperparameters* theta : {&model.working, &model.lower, &model.upper})
    *theta = random_theta(model.kernel, 3, random);
  for (int k = 0; k < 3; ++k) model.draws.append(random_theta(model.kernel, 3, random).flat());
  Matrix points = random_points(10, 3, random, 4);
  points(0, 0) = 1e4;
  const Predictions batch = predict(model, method, points);
  Bound bound(model, method);
  for (size_t i = 0; i < points.rows(); ++i) {
    CHECK(bound(points.row(i)).mean == near(batch.mean[i], 1e-10));
    CHECK(bound(points.row(i)).half_width == near(3 * batch.deviation[i], 1e-10));
  }
}

TEST_CASE("full Bayes is the mixture's mean and deviation") {
  FittedModel model;
  model.data = {Matrix(1, 1), {2}};
  model.draws.append(Vector{1, 1, 0.25});  // mean 1.6, variance 0.2
  model.draws.append(Vector{1, 1, 1});     // mean 1, variance 0.5
  const Predictions mixture = predict(model, Method::kFullBayes, model.data.inputs);
  CHECK(mixture.mean[0] == Approx(1.3));
  CHECK(square(mixture.deviation[0]) == Approx(0.35 + 0.09));
}

TEST_CASE(
    "with almost no noise, the variance at a training point stays between 0 and the prior's") {
  FittedModel model;
  model.data = smooth_task(60, 1, 4, 0).data;
  model.working = {{1}, {1}, GENERATE(1e-12, 1e-20)};
  const Predictions batch = predict(model, Method::kVanilla, model.data.inputs);
  Bound bound(model, Method::kVanilla);
  for (size_t i = 0; i < 60; ++i) {
    for (const double deviation :
         {batch.deviation[i], bound(model.data.inputs.row(i)).half_width / 3})
      CHECK((deviation > 0 && deviation < 1e-3));
  }
  CHECK((Gp({}, model.working, model.data).jitter() > 0) == (model.working.noise_variance < 1e-15));
}

}  // namespace surestep
