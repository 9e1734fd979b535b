#include "core/bounds/box.h"
#include "core/bounds/nuts_region.h"
#include "core/control/controller.h"
#include "tests/support/data.h"

namespace surestep {
namespace {

Design one_joint(ControllerOptions options = {}) {
  options.method = Method::kFixed;
  return make_design(options, {{{"j", false, {}, {-2, 2}}}, 2, 0.002});
}

const Vector kAtRest{0, 0}, kUnitGains{1, 1}, kSetPoint{0};

}  // namespace

TEST_CASE("a dense path keeps the natural spline's accuracy, and every path its smoothness") {
  Vector times, positions;
  for (int k = 0; k <= 80; ++k) {
    times.push_back(0.1 * k);
    positions.push_back(std::sin(1.9 * times.back()));
  }
  const Spline dense(times, positions);
  for (int k = 100; k < 700; ++k)
    CHECK(dense.at(0.01 * k).acceleration == near(-square(1.9) * std::sin(0.019 * k), 0.02));

  const Spline sparse({0, 3, 4, 4.5, 9, 10}, {0, 0, 1, 1.2, 1, 0});
  for (int k = 1; k < 100; ++k) {
    const double time = 0.1 * k, step = 1e-6;  // across every way point too
    const Motion before = sparse.at(time - step), after = sparse.at(time + step);
    CHECK(sparse.at(time).velocity == near((after.position - before.position) / (2 * step), 1e-6));
    CHECK(sparse.at(time).acceleration ==
          near((after.velocity - before.velocity) / (2 * step), 1e-3));
  }
}

TEST_CASE("an interval covers the true share, however alike the trials of one group are") {
  const double share = GENERATE(0.6, 0.9, 0.97), likeness = GENERATE(0.0, 0.5, 1.0);
  Random random(4);
  int covered = 0;
  for (int repeat = 0; repeat < 300; ++repeat) {
    double met = 0;
    for (int group = 0; group < 10; ++group) {
      const double own = std::lerp(share, random.uniform() < share ? 1.0 : 0.0, likeness);
      for (int trial = 0; trial < 10; ++trial) met += random.uniform() < own ? 1 : 0;
    }
    const Interval interval = grouped_interval(met / 100, 10);
    covered += interval.low <= share && share <= interval.high ? 1 : 0;
  }
  CHECK(covered >= 285);
}

TEST_CASE("chains are weighed by their mode's mass, not by their number") {
  Random random(2);
  std::vector<Matrix> chains;
  for (const double centre : {0, 0, 0, 9}) {
    Matrix& chain = chains.emplace_back();
    for (int row = 0; row < 200; ++row) chain.append(Vector{centre + random.normal()});
  }
  const Vector weights = chain_weights(chains, {0, 0, 0, std::log(4)});
  CHECK(weights[3] == Approx(0.8));
  CHECK(weights[0] == Approx(0.2 / 3));
}

TEST_CASE("held-out mass is a measurement, which falls on either side of its target") {
  Vector masses;
  for (int seed = 0; seed < 24; ++seed) {
    const Diagnostics checks = fit_one(smooth_task(8, 1, seed),
                                       {{"inference", "nuts"}, {"delta", "0.2"}, {"draws", "100"}})
                                   .diagnostics;
    masses.push_back(checks.held_out_mass);
    CHECK(*checks.held_out_margin >= 2 * std::sqrt(0.2 * 0.8 / 100));
  }
  CHECK(extent(masses).low < 0.8);
  CHECK(mean(masses) > 0.8);
}

TEST_CASE("a sampled factor follows variance_points") {
  const LearningTask task = smooth_task(30, 2, 5);
  Settings settings{{"beta", "sampled"}, {"inference", "laplace"}};
  Fit adjusted = fit_models({task}, parse_fit_options(settings));
  const double before = adjusted.models[0].scaling.factor;
  settings["variance_points"] = "5";
  adjust_fit(adjusted, settings);
  CHECK(adjusted.models[0].scaling.factor == fit_one(task, settings).scaling.factor);
  CHECK(adjusted.models[0].scaling.factor != before);
}

TEST_CASE("an audit with no true rate says unknown") {
  Controller controller(one_joint());
  Vector state = controller.new_state();
  controller.update(state, {kAtRest, kUnitGains, kSetPoint});
  controller.commit(state, {});
  CHECK(std::isnan(status_of(ConstSpan(state)).violated));
  CHECK(std::isnan(status_of(ConstSpan(state)).model_error));
}

TEST_CASE("a delayed input from the state is clamped like any other") {
  ControllerOptions options;
  options.input_delay = {0.004, 0.004};
  Controller controller(one_joint(options));
  Vector state = controller.new_state();
  std::ranges::fill(controller.layout().delayed_inputs(Span(state)), 1e6);
  CHECK(controller.update(state, {kAtRest, kUnitGains, kSetPoint})[0] == 2);
}

TEST_CASE("the C++ interface refuses wrong sizes and options out of range") {
  Controller controller(one_joint());
  Vector state = controller.new_state(), short_state(5);
  CHECK_THROWS_WITH(controller.update(short_state, {kAtRest, kUnitGains, kSetPoint}),
                    mentions("state has 5"));
  CHECK_THROWS_WITH(controller.update(state, {kSetPoint, kUnitGains, kSetPoint}),
                    mentions("measurement.state"));
  CHECK_THROWS_WITH(controller.update(state, {kAtRest, kSetPoint, kSetPoint}),
                    mentions("input_gains"));
  CHECK_THROWS_WITH(controller.update(state, {kAtRest, kUnitGains, kAtRest}),
                    mentions("set_point"));
  CHECK_THROWS_WITH(controller.commit(state, {kSetPoint}), mentions("outcome.rate"));
  CHECK_THROWS_WITH(controller.reset(short_state), mentions("state has 5"));
  ControllerOptions options;
  options.tolerance = GENERATE(-1.0, 0.0, kNotANumber);
  CHECK_THROWS_WITH(one_joint(options), mentions("tolerance"));
  FitOptions learning;
  learning.chains = 0;
  CHECK_THROWS_WITH(fit_models({smooth_task(5, 1, 1)}, learning), mentions("chains"));
}

TEST_CASE("outliers along one thin side of a box do not widen its other sides") {
  const Prior prior(Prior::Shape::kLogUniform, {{1e-6, 1e6}, {1e-6, 1e6}});
  Random random(1);
  Matrix shaping, held_out;
  for (int k = 0; k < 1000; ++k) {
    shaping.append(Vector{random.uniform(1, 2), random.uniform(1, 1.01)});
    held_out.append(Vector{random.uniform(1, 2), k % 10 == 0 ? 1.3 : random.uniform(1, 1.01)});
  }
  const Box box = bounding_box(prior, {1.5, 1.005}, shaping, held_out, 0.05, {1, 1});
  CHECK(box.mass(held_out) >= 0.95);
  CHECK(box.upper[0] < 3);
}

TEST_CASE("nor does it drive a face far from draws that crowd at the prior's limit") {
  Random random(1);
  const Prior prior(Prior::Shape::kLogUniform, {{1e-6, 1e6}, {1e-6, 1e6}});
  Matrix shaping, held_out;
  for (int k = 0; k < 1000; ++k) {
    const double crowded = 1e-6 * (1 + std::pow(random.uniform(1e-2, 1), 3));
    shaping.append(Vector{crowded, random.uniform(1, 1.01)});
    held_out.append(Vector{crowded, k % 10 == 0 ? 1.3 : random.uniform(1, 1.01)});
  }
  const Box box = bounding_box(prior, {1e-6, 1.005}, shaping, held_out, 0.05, {1, 1});
  CHECK(box.mass(held_out) >= 0.95);
  CHECK(box.upper[0] < 2 * extent(held_out.column(0)).high);
}

}  // namespace surestep
