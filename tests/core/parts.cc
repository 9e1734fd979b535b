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
  PartsBench bench(Settings{{"known_delay", "0.006"}, {"method", "fixed"}});
  const ResidualState state = bench.state();
  const Predictor::State own{InnerState(state).estimates(), state, state};
  const ArmLoop loop = LoopTuning(bench.design).levels.front();
  Predictor predictor(bench.design.plant);
  for (Command& command : state.commands) command.acceleration = 2;
  for (int step = 0; step < 3; ++step) Predictor::remember_sent(own, loop);
  state.newest()[0].reference = {1, 0.5, 0};
  predictor.predict(own, loop, {Vector{1, 0}, Vector{0.5, 0}}, 0.002, false);
  CHECK(predictor.errors()[0] == near(0.5 * 0.006 + 2 * square(0.002) * (1 + 2 + 3), 1e-12));
  CHECK(predictor.errors()[2] == near(2 * 0.006, 1e-12));
  Predictor::remember_sent(own, loop);
  CHECK(state.joints[1].expected == 2);
}

TEST_CASE("on its own model, the rigid law shrinks s by 1 − T·C in each period") {
  const bool is_baseline = GENERATE(true, false);
  PartsBench bench(Settings{{"method", "fixed"}, {"gain", "40"}, {"bandwidth", "30"}});
  const ResidualState state = bench.state();
  const InnerState inner(state);
  const ArmLoop loop = LoopTuning(bench.design).levels.front();
  ArmModel arm(two_links(), 0.002);
  Predictor predictor(bench.design.plant);
  Demand demand(2);
  Vector q{0.1, -0.2}, v{0.3, 0}, bias(2), accelerations(2);
  for (Command& command : state.commands) command.gain = 40;
  for (int step = 0; step < 20; ++step) {
    const double sliding = v[0] + 30 * q[0];
    arm.place(q, v, {});
    predictor.predict({inner.estimates(), state, state}, loop, {q, v}, 0.002, true);
    is_baseline ? Baselines(bench.design).run({state, state}, {q, v}, predictor, arm, {}, demand)
                : ControlLaw(bench.design)
                      .run_unfitted({inner.laws(), state, state}, {loop, predictor, arm, false}, {},
                                    demand);
    arm.write_forces(demand.velocities, Vector(2), Vector(2), bias);
    for (size_t j = 0; j < 2; ++j) bias[j] = demand.forces[j] - bias[j];
    multiply(arm.inverse_inertia(), bias, accelerations);
    for (size_t j = 0; j < 2; ++j) q[j] += 0.002 * (v[j] += 0.002 * accelerations[j]);
    CHECK(v[0] + 30 * q[0] == near((1 - 0.002 * 40) * sliding, 1e-9));
  }
}

TEST_CASE("with the links' share lowered, the arm yields to a steady force as the bound takes it") {
  PartsBench bench(Settings{{"method", "fixed"}});
  const ResidualState state = bench.state();
  const InnerState inner(state);
  ArmModel arm(geared_fit(), Method::kRobust, 0.002);
  const LoopTuning tuning(bench.design);
  ArmLoop loop = tuning.levels.front();
  loop.is_coupled = true;
  for (size_t j = 0; j < 2; ++j) {
    loop.joints[j].link_share = j == 0 ? 0.2 : 0.6;
    loop.joints[j].rotor = 0.25;
    state.newest()[j].gain = 150;
  }
  const Vector errors{1e-3, -3e-3}, rest(2), no_change(change_size(2) * change_size(2));
  Predictor predictor(bench.design.plant);
  predictor.predict({inner.estimates(), state, state}, loop, {errors, rest}, 0.002, true);
  arm.place(errors, rest, {});
  Demand demand(2);
  ControlLaw(bench.design)
      .run_unfitted({inner.laws(), state, state}, {loop, predictor, arm, false}, {}, demand);
  ForceBound bound(bench.design);
  bound.prepare({state, inner.bounds(), inner.whole().inertia_round, inner.held()},
                {tuning, loop, predictor, arm, no_change, inner.laws()});
  Vector yielded(2);
  multiply(bound.yielding(), demand.feedback, yielded);
  for (size_t j = 0; j < 2; ++j)
    CHECK(-yielded[j] * (1 + 100 * 0.002) / (100 * 150) == near(errors[j], 1e-12));
}

namespace {

// The inertia that is added to joints which are all commanded 10 rad/s².
Vector guessed_rotors(const Vector& accelerations, const Vector& errors, int steps,
                      double too_much = 0) {
  PartsBench bench;
  const ResidualState state = bench.state();
  ArmModel arm(two_links(), 0.002);
  arm.place(Vector(2), Vector(2), {});
  RotorGuess rotors(bench.design.plant);
  for (JointMemory& joint : state.joints) {
    joint.expected = 10;
    joint.too_much_inertia = too_much;
  }
  for (int step = 0; step < steps; ++step) {
    rotors.observe(state, accelerations, state);
    rotors.adapt(state, arm, errors, state);
  }
  const ConstSpan extra = rotors.extra_inertia(state);
  return {extra.begin(), extra.end()};
}

}  // namespace

TEST_CASE("a joint that strays and hardly accelerates is taken as heavier") {
  const Vector extra = guessed_rotors({1, 10}, {0.1, 0.1}, 1000);
  CHECK(extra[0] == near(0.4, 1e-12));  // its force limit over 100 rad/s²
  CHECK(extra[1] == 0);
}

TEST_CASE("a guess that seemed to ring grows past that only while its joint is far off") {
  const Vector extra = guessed_rotors({1, 1}, {0.1, 0.02}, 1500, 0.004);
  CHECK(extra[0] == near(0.4, 1e-9));
  CHECK(extra[1] == near(0.001, 1e-12));
}

TEST_CASE("a tube starts from the error, and has what the encoder cannot see on top") {
  PartsBench bench(Settings{{"backlash", "0.001"}});
  const ResidualState state = bench.state();
  const InnerState inner(state);
  ArmModel arm(geared_fit(), Method::kRobust, 0.002);
  const LoopTuning tuning(bench.design, *geared_fit().residual, arm.learned());
  const ArmLoop& loop = tuning.levels.front();
  Predictor predictor(bench.design.plant);
  predictor.predict({inner.estimates(), state, state}, loop, {Vector{0.03, 0}, Vector(2)}, 0.002,
                    true);
  const ForcePromise promise(bench.design);
  const ForcePromise::State tubes{state, inner.promises(), inner.bounds()};
  promise.choose_gains(tubes, {tuning, loop, predictor, arm, 0}, Vector(2), false);
  promise.promise(tubes, {tuning, loop, predictor, arm, 0}, false);
  CHECK(state.newest()[0].gain == bench.design.tuning.gain_max);
  CHECK(state.newest()[0].promise == near(0.03 + 4 * 0.001, 1e-9));
  CHECK(inner.promises()[0].link_offset == 0.001);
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

TEST_CASE("a load that cannot exist keeps its weight, and leaves each joint half of its rotor") {
  NominalModel model = two_links();
  for (Link& link : model.links) link.armature = 0.1;
  ArmModel arm(model, 0.002);
  const Vector pose{0.3, 0.8}, rest(2);
  Vector change(change_size(2)), weight(2), expected(2);
  change[1] = GENERATE(0.1, -0.2, -0.25, -2.0);  // a first moment, with no mass
  arm.take_change(change);
  REQUIRE(arm.place(pose, rest, {}));
  CHECK(arm.is_possible() == (change[1] > 0));
  for (const size_t entry : {0, 3}) CHECK(1 / arm.inverse_inertia()[entry] >= 0.05);
  arm.write_forces(rest, rest, rest, weight);
  add_payload(change, model);
  RigidBody body(model);
  body.place(pose);
  body.move(rest, rest);
  body.write_forces(model, 0, expected);
  for (size_t j = 0; j < 2; ++j) CHECK(weight[j] == near(expected[j], 1e-12));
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
