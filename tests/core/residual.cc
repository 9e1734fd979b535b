#include "core/control/follower.h"
#include "core/gp/likelihood.h"
#include "core/inference/dense.h"
#include "core/io/fit_file.h"
#include "core/learning/learned_residual.h"
#include "core/learning/model/linear_posterior.h"
#include "core/learning/noise_estimate.h"
#include "core/learning/residual_account.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

FollowerLimits usual_limits() { return {3, 10, {-3, 3}, 0.002, 0, 0}; }

}  // namespace

TEST_CASE("a likelihood with tied lengthscales and a known covariance has the right gradient") {
  const Dataset data = smooth_task(12, 3, 1).data;
  const Matrix known = product(data.inputs, transposed(data.inputs));
  Likelihood likelihood({}, data, {{0, 1, 1}, known});
  const Vector theta{0.7, 1.3, 2.1, 0.05};
  Vector gradient(4), unused(4);
  const double value = likelihood(theta, gradient);
  for (size_t i = 0; i < theta.size(); ++i) {
    Vector moved = theta;
    moved[i] *= std::exp(1e-6);
    CHECK((likelihood(moved, unused) - value) / 1e-6 == near(gradient[i], 1e-4));
  }
}

TEST_CASE("a fit finds the rotor and the friction that its model lacks, contact or not") {
  const double contact = GENERATE(0, 6);
  const Fit fit = fit_residual(windows_of(geared_plant(), 150, contact),
                               parse_fit_options({{"inference", "laplace"}}));
  CHECK((fit.samples_left_out >= 7) == (contact > 0));
  CHECK(fit.samples_left_out <= 14);
  for (const Estimate& found : physical_estimates(fit)) {
    CAPTURE(found.name, found.mean, found.half_width);
    const double truth = found.name.ends_with("armature")           ? 0.3
                         : found.name.ends_with("viscous friction") ? 0.8
                         : found.name.ends_with("dry friction")     ? 2
                                                                    : 0;
    CHECK(std::abs(found.mean - truth) < 1.5 * found.half_width);
    if (truth > 0) CHECK(found.mean == near(truth, 0.15 * truth));
  }
  CHECK(fit_text(parse_fit(fit_text(fit), "fit")) == fit_text(fit));
}

TEST_CASE("the residual's posterior is that of one GP over all joints' labels") {
  Fit fit =
      fit_residual(windows_of(geared_plant(), 40), parse_fit_options({{"inference", "laplace"}}));
  ResidualFit data = *fit.residual;
  data.is_physical = false;  // that moves the mean
  fit.residual = std::make_shared<ResidualFit>(data);
  const std::vector<JointLabels> joints = labels_of(data);
  RigidBody body(data.nominal);
  Features features(data.nominal, data.period);
  const Vector inputs{0.3, -0.2, 0.7, 0.5}, accelerations{1, -2}, ones{1, 1};
  body.place(ConstSpan(inputs).first(2));
  body.move(ConstSpan(inputs).last(2), accelerations);
  features.set(body, ConstSpan(inputs).last(2), accelerations, ones, ones, true);

  // Every label, and then the two queries, as points of a joint with a row of all the terms.
  struct Point {
    size_t joint;
    Vector inputs, terms;
  };
  std::vector<Point> points;
  Vector labels;
  const auto add = [&](size_t j, ConstSpan at, ConstSpan row, bool scaled) {
    Point& point = points.emplace_back(Point{j, {at.begin(), at.end()}, Vector(data.prior.size())});
    for (size_t k = 0; k < row.size(); ++k)
      point.terms[joints[j].columns[k]] = row[k] * (scaled ? 1 : data.prior[joints[j].columns[k]]);
  };
  for (size_t j = 0; j < 2; ++j) {
    for (size_t i = 0; i < joints[j].labels.size(); ++i)
      add(j, joints[j].inputs.row(i), joints[j].features.row(i), true);
    labels.insert(labels.end(), joints[j].labels.begin(), joints[j].labels.end());
  }
  for (size_t j = 0; j < 2; ++j) add(j, inputs, features.row(j), false);
  const auto kernel = [&](size_t a, size_t b) {
    const Hyperparameters& theta = fit.models[points[a].joint].working;
    double distance = 0;
    for (size_t k = 0; k < 4; ++k)
      distance += square((points[a].inputs[k] - points[b].inputs[k]) / theta.lengthscales[k]);
    return dot(points[a].terms, points[b].terms) +
           (a == b && a < labels.size() ? theta.noise_variance : 0) +
           (points[a].joint == points[b].joint ? theta.signal_variance() * std::exp(-distance / 2)
                                               : 0);
  };
  const size_t count = labels.size();
  Matrix whole(count, count), cross(2, count);
  for (size_t a = 0; a < count + 2; ++a) {
    for (size_t b = 0; b < count; ++b)
      (a < count ? whole(a, b) : cross(a - count, b)) = kernel(a, b);
  }
  const Matrix root = inverse_factor(whole), explained = product(cross, transposed(root));

  LearnedResidual residual(fit, Method::kVanilla);
  Vector means(2), covariance(4), thinned(4);
  residual.locate(inputs, means);
  residual.write_covariance(features, true, covariance);
  for (FittedModel& model : fit.models) model.variance_points = 10;
  LearnedResidual subset(fit, Method::kVanilla);
  subset.locate(inputs, means);
  subset.write_covariance(features, true, thinned);
  for (size_t j = 0; j < 2; ++j) {
    for (size_t k = 0; k < features.row(j).size(); ++k)
      means[j] += features.row(j)[k] * residual.terms()[features.columns(j)[k]];
    CHECK(means[j] == near(dot(explained.row(j), product(root, labels)), 1e-6));
    for (size_t i = 0; i < 2; ++i)
      CHECK(covariance[2 * j + i] ==
            near(kernel(count + j, count + i) - dot(explained.row(j), explained.row(i)), 1e-7));
    CHECK(thinned[3 * j] > covariance[3 * j]);
  }
}

TEST_CASE("the noise estimate finds white noise, and counts coloured noise for more") {
  const double memory = GENERATE(0.0, 0.9);
  NoiseEstimate estimate{};
  Random random(1);
  double position = 0, velocity = 0;
  for (int step = 0; step < 5000; ++step) {
    const double next_position = 2e-5 * random.normal();
    const double next_velocity =
        memory * velocity + 2e-3 * std::sqrt(1 - square(memory)) * random.normal();
    estimate.add(0.002, next_position - position - 0.002 * next_velocity, next_velocity - velocity,
                 0);
    position = next_position;
    velocity = next_velocity;
  }
  CHECK(estimate.deviations().position >= 2e-5);
  if (memory == 0) CHECK(estimate.deviations().velocity == near(2e-3, 2e-4));
  // At low frequencies such noise has (1 + m)/(1 − m) times the power.
  CHECK(estimate.equivalent_velocity_noise(0.002) >
        0.8 * 2e-3 * std::sqrt((1 + memory) / (1 - memory)));
}

TEST_CASE("a jump is made within the limits and without overshoot") {
  const double distance = GENERATE(1e-4, 0.01, -0.3, 2.9);
  FollowerLimits limits = usual_limits();
  limits.period = GENERATE(0.001, 0.002, 0.02);
  limits.acceleration = GENERATE(0.5, 20.0);
  Follower follower{};
  follower.start(limits, {0}, false);
  double farthest = 0, fastest = 0, hardest = 0;
  for (int step = 0; step < 12 / limits.period; ++step) {
    follower.advance(limits, {distance}, false);
    farthest = std::max(farthest, follower.output.position / distance);
    fastest = std::max(fastest, std::abs(follower.output.velocity));
    hardest = std::max(hardest, std::abs(follower.output.acceleration));
  }
  CHECK(farthest == near(1, 1e-7));
  CHECK(fastest <= 1.001 * limits.speed);
  CHECK(hardest <= 1.001 * limits.acceleration);
}

TEST_CASE(
    "a stream is followed at any rate, with jitter and drops, and comes to rest when it stops") {
  const auto [rate, allowed] = GENERATE(std::pair{10.0, 0.13}, std::pair{50.0, 0.02},
                                        std::pair{500.0, 0.003}, std::pair{1000.0, 0.003});
  const FollowerLimits limits = usual_limits();
  const auto wave = [](double time) { return 0.3 * std::sin(kTwoPi / 4 * time); };
  Follower follower{};
  follower.start(limits, {0}, false);
  Random random(1);
  double asked = 0, sent = 0, due = 0, worst = 0, overrun = 0;
  for (int step = 1; step <= 5000; ++step) {
    const double time = step * limits.period;
    for (; due <= time && time < 8; due = (++sent + 0.3 * random.uniform()) / rate)
      asked = random.uniform() < 0.05 ? asked : wave(sent / rate);
    follower.advance(limits, {asked}, false);
    if (time > 1.5 && time < 8)
      worst = std::max(worst, std::abs(follower.output.position - wave(time)));
    if (time > 8) overrun = std::max(overrun, follower.output.position - asked);
  }
  CHECK(worst < allowed);
  CHECK(overrun < 0.05);
  CHECK(follower.output.position == near(asked, 1e-6));
}

TEST_CASE("a smooth move is not overshot, though its values are late, lost or a little noisy") {
  const double rate = GENERATE(10.0, 20.0, 50.0, 200.0);
  // At the longer period, the fastest stream is read after one value and after two in turn.
  const double period = GENERATE(0.002, 0.008);
  const auto [jitter, dropped, noise] =
      GENERATE(std::array{0.0, 0.0, 0.0}, std::array{0.5, 0.0, 0.0}, std::array{0.5, 0.1, 0.0},
               std::array{0.0, 0.0, 1e-4});
  const FollowerLimits limits{3, 20, {-3, 3}, period, 0, 0};
  Random random(2);
  for (int move = 0; move < 30; ++move) {
    const double length = 0.3 + random.uniform(), distance = square(length) * random.uniform();
    Follower follower{};
    follower.start(limits, {0}, false);
    double asked = 0, sent = 0, due = 0, end = 0, farthest = 0;
    for (int step = 1; step * limits.period < length + 1; ++step) {
      for (; due <= step * limits.period; due = (++sent + jitter * random.uniform()) / rate) {
        const double share = std::min(sent / rate / length, 1.0);
        if (random.uniform() >= dropped)
          asked = distance * std::pow(share, 3) * (10 - 15 * share + 6 * square(share)) +
                  noise * random.normal();
      }
      follower.advance(limits, {asked}, false);
      end = std::max(end, asked);
      farthest = std::max(farthest, follower.output.position);
    }
    // A short move has too few values to tell its braking from their roughness every time.
    const bool is_doubtful = length < 0.6 && jitter + noise > 0;
    CHECK(farthest - end < (is_doubtful ? 0.005 : 0.001));
  }
}

TEST_CASE("noise does not pass for the end of a slow motion") {
  constexpr double kNoise = 1e-4, kSpeed = 0.1;
  const FollowerLimits limits = usual_limits();
  Follower follower{};
  follower.start(limits, {0}, false);
  Random random(3);
  double worst = 0;
  for (int step = 1; step <= 5000; ++step) {
    const double target = kSpeed * step * limits.period;
    follower.advance(limits, {target + kNoise * random.normal()}, false);
    if (step > 500) worst = std::max(worst, std::abs(follower.output.position - target));
  }
  CHECK(worst < 2 * kNoise);
}

}  // namespace surestep
