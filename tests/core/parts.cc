#include <numeric>

#include "core/base/loops.h"
#include "core/base/solve.h"
#include "core/control/update/clock_lead.h"
#include "core/control/update/servo_parts.h"
#include "core/io/fit_file.h"
#include "core/io/json.h"
#include "core/learning/model/sticking.h"
#include "core/learning/model/terms.h"
#include "tests/support/arms.h"

namespace surestep {

TEST_CASE("a block is copied whole and no further, at any length and alignment") {
  Vector from(64);
  std::iota(from.begin(), from.end(), 1.0);
  for (size_t start = 0; start < 8; ++start) {
    for (size_t count = 0; count < 50; ++count) {
      Vector to(from.size()), expected(to);
      copy_block(&from[3], count, &to[start]);
      std::copy_n(&from[3], count, &expected[start]);
      REQUIRE(to == expected);
    }
  }
}

TEST_CASE("the measurer sums a window, and fills in periods that were lost") {
  const int periods = GENERATE(1, 4);
  PartsBench bench;
  const ResidualState state = bench.state();
  Measurer measurer(bench.design.plant);
  Vector q{0, 0}, v{1, -1};
  measurer.start(state, {q, v});
  state.newest()[0].force = 7;
  for (int step = 0; step < 40; ++step) {
    for (size_t j = 0; j < 2; ++j) q[j] += 0.002 * (v[j] += 0.002 * 3);
    if ((step + 1) % periods == 0)
      measurer.take(state, {q, v}, two_links(), state.acting_in(0), state, 0.002 * periods);
  }
  CHECK(state.status.window_step == 40);
  CHECK(state.joints[0].window.acceleration == near(3, 1e-9));
  CHECK(state.joints[0].window.force == near(7, 1e-9));
  CHECK(state.joints[1].window.velocity == near(-1 + 3 * 0.039, 1e-9));
}

TEST_CASE("the reference starts at the arm, and joins a whole motion ahead by the delay") {
  PartsBench bench(Settings{{"known_delay", "0.004"}});
  const ServoState shared = bench.shared();
  shared.clock.enter(Phase::kTrack);
  ReferenceMotion reference(bench.design);
  const InnerState inner(bench.state());
  const ReferenceMotion::State state{shared.clock, shared.blend, bench.state(), inner.references(),
                                     inner.whole().condition};
  const Vector q{0.4, -0.2}, rest{0, 0}, speed{0.1, 0.1};
  for (int step = 0; step <= 2500; ++step) {
    shared.clock.time = 0.002 * step;
    const Vector target(2, 0.1 * shared.clock.time);
    REQUIRE(reference.move(state, bench.design,
                           {{q, rest}, bench.state().newest(), 0.002, step == 0},
                           {target, speed, rest}));
    if (step == 0) CHECK(reference.motions()[0].position == near(0.4, 1e-12));
  }
  CHECK(reference.motions()[1].position == near(0.1 * 5.004, 1e-9));
  CHECK_FALSE(reference.move(state, bench.design, {{q, rest}, bench.state().newest(), 0.002, false},
                             {Vector{kNotANumber, 0}}));
  CHECK(reference.motions()[1].position == near(0.5, 0.01));
}

TEST_CASE("the predictor sums the commands under way") {
  PartsBench bench(Settings{{"known_delay", "0.006"}});
  const ResidualState state = bench.state();
  for (Command& command : state.commands) command.acceleration = 2;
  state.newest()[0].reference = {1, 0.5, 0};
  Predictor predictor(bench.design.plant);
  predictor.predict(state, {Vector{1, 0}, Vector{0.5, 0}}, state);
  CHECK(predictor.errors()[0] == near(0.5 * 0.006 + 2 * square(0.002) * (1 + 2 + 3), 1e-12));
  CHECK(predictor.errors()[2] == near(2 * 0.006, 1e-12));
  CHECK(state.joints[1].expected == 2);
}

TEST_CASE("on its own model, the law shrinks s by 1 − T·C in each period") {
  PartsBench bench(Settings{{"method", "fixed"}, {"gain", "40"}, {"bandwidth", "30"}});
  const ResidualState state = bench.state();
  ArmModel arm(two_links(), 0.002);
  Predictor predictor(bench.design.plant);
  ControlLaw law(bench.design);
  Vector q{0.1, -0.2}, v{0.3, 0}, bias(2), accelerations(2);
  for (int step = 0; step < 20; ++step) {
    const double sliding = v[0] + 30 * q[0];
    arm.place(q, v, {});
    predictor.predict(state, {q, v}, state);
    law.run_nominal(state, predictor, state, arm);
    arm.write_forces(v, Vector(2), Vector(2), bias);
    for (size_t j = 0; j < 2; ++j) bias[j] = law.forces()[j] - bias[j];
    multiply(arm.inverse_inertia(), bias, accelerations);
    for (size_t j = 0; j < 2; ++j) q[j] += 0.002 * (v[j] += 0.002 * accelerations[j]);
    CHECK(v[0] + 30 * q[0] == near((1 - 0.002 * 40) * sliding, 1e-9));
  }
}

TEST_CASE("a joint that strays and hardly accelerates is taken as heavier") {
  PartsBench bench;
  const ResidualState state = bench.state();
  ArmModel arm(two_links(), 0.002);
  arm.place(Vector(2), Vector(2), {});
  RotorGuess rotors(bench.design.plant);
  for (JointMemory& joint : state.joints) joint.expected = 10;
  for (int step = 0; step < 1000; ++step) {
    rotors.observe(state, Vector{1, 10}, state);
    rotors.adapt(state, arm, Vector{0.1, 0.1}, state);
  }
  CHECK(rotors.extra_inertia(state)[0] == near(0.4, 1e-12));  // its force limit over 100 rad/s²
  CHECK(rotors.extra_inertia(state)[1] == 0);
}

TEST_CASE("nothing is promised under an alarm, and the tubes start again from the error") {
  PartsBench bench;
  const ResidualState state = bench.state();
  ArmModel arm(geared_fit(), Method::kRobust, 0.002);
  Predictor predictor(bench.design.plant);
  PromiseMaker maker(bench.design);
  const Vector q{0.03, 0}, v{0, 0}, no_change(change_size(2) * change_size(2));
  arm.place(q, v, {});
  for (const double alarm : {0.0, 1.0, 0.0}) {
    state.status.alarm.raised = alarm;
    CommandQueue(state).move_up(std::vector<Motion>(2));
    predictor.predict(state, {q, v}, state);
    maker.check_inertia(state, arm, no_change);
    maker.prepare(state, arm, predictor, no_change);
    maker.promise(state, arm, predictor, {});
    CHECK(state.newest()[0].promise == near(alarm == 0 ? 0.03 : kNoPromise, 1e-9));
    CHECK(state.newest()[0].gain == bench.design.tuning.gain_max);
  }
}

TEST_CASE("a light joint with much friction rests at a higher speed, whatever its fitted masses") {
  NominalModel model = two_links();
  model.links[1].armature = 0.01;
  model.links[1].friction = 10;
  const double stopping = 0.002 * 11.5 / (0.01 + 0.03 + 2 * square(0.2));
  const auto at = [](double speed) { return Window{0, 0, 0, 0, 0, 0, 0, speed, 1, 0}; };
  for (const RestRule& rule : {RestRule(model), RestRule(ArmModel(model, 0.002))}) {
    CHECK(rule.rests(at(0.99 * stopping), 1));
    CHECK_FALSE(rule.rests(at(1.01 * stopping), 1));
    CHECK(rule.rests(at(0.029), 0));
    CHECK_FALSE(rule.rests(at(0.031), 0));
  }
  ArmModel impossible(model, 0.002);
  Vector change(change_size(2));
  change[0] = -5;
  impossible.take_change(change);
  CHECK_NOTHROW(RestRule(impossible));
}

TEST_CASE("a stored fit may name its terms in any order, or leave some out") {
  const Vector stored{1, 2, 3, 4};
  const Vector prior = prior_from_stored({"offset", "dry"}, stored, 2);
  const TermLayout layout{2};
  CHECK(prior[layout.of_joint(0, kDry)] == 2);
  CHECK(prior[layout.of_joint(1, kOffset)] == 3);
  CHECK(dot(prior, prior) == dot(stored, stored));
  CHECK_THROWS_WITH(prior_from_stored({"dry", "cogging"}, stored, 2), mentions("cogging"));
  CHECK_THROWS_AS(prior_from_stored({"dry", "dry"}, stored, 2), InputError);

  Json document = Json::parse(fit_text(geared_fit()));
  Json& residual = document["residual"];
  residual["terms"].erase(5);
  for (const size_t joint : {1, 0}) residual["prior"].erase(layout.of_joint(joint, kBreakaway));
  const LearnedResidual without(parse_fit(document.dump(), "fit"), Method::kRobust);
  CHECK(without.terms()[layout.of_joint(1, kBreakaway)] == 0);
  CHECK(without.terms()[layout.of_joint(1, kDry)] == near(2, 0.3));
}

TEST_CASE("only a loop that outruns the clock may wait, and by no more than it is ahead") {
  constexpr double kPeriod = 0.002;
  ClockLead lead;
  double now = 0, most = 0;
  const auto run = [&](int steps, double pace) {
    most = 0;
    for (int step = 0; step < steps; ++step) {
      lead.step(now += kPeriod / pace, kPeriod);
      most = std::max(most, lead.seconds());
    }
  };
  // A robot's clock that runs fast, and a stall after which its packets come at once.
  run(20000, 1.05);
  CHECK(most == 0);
  run(1, 0.01);
  run(100, 1000);
  CHECK(most == 0);
  run(5000, 1000);
  CHECK((lead.seconds() > 7 && lead.seconds() < 10.2));
  run(20, 1);
  CHECK(lead.seconds() == 0);
}

}  // namespace surestep
