#include "core/control/promise.h"
#include "core/base/solve.h"
#include "core/learning/model/held_residual.h"
#include "tests/support/arms.h"

namespace surestep {

TEST_CASE("a tube holds the loop's error for any gains, and the worst disturbance reaches it") {
  const bool worst = GENERATE(true, false);
  const LoopConstants loop{0.002, 60, 0};
  constexpr double kBound = 2;
  Random random(1);
  double error = 0.01, rate = 0.2;
  Tube tube{};
  tube.start(loop, error, rate, 0, 0);
  double width = 0;
  for (int step = 0; step < 3000; ++step) {
    const double gain = random.uniform(15, 150),
                 push = worst ? kBound : random.uniform(-kBound, kBound);
    rate += loop.period * (push - (loop.bandwidth * rate + gain * (rate + loop.bandwidth * error)) /
                                      (1 + loop.bandwidth * loop.period));
    error += loop.period * rate;
    tube.advance(loop, gain, 150, {kBound, 0, 0, 0, 0, 0, 0});
    const std::array parts = tube.parts(0, 0);
    width = std::accumulate(parts.begin(), parts.end(), 0.0);
    REQUIRE(std::abs(error) <= width * (1 + 1e-9));
    REQUIRE(tube.narrowest(0, 0) <= width * (1 + 1e-9));
  }
  if (worst) CHECK(error == near(tube.parts(0, 0)[kModel], 1e-12));
}

TEST_CASE("the gain for a budget makes a tube of just that width") {
  const LoopConstants loop{0.002, 100, 2};
  const Disturbance disturbance{1, 0.5, 0.2, 3, 0, 0, 0};
  const double gain = gain_for(loop, disturbance, 0.003);
  Tube tube{};
  for (int step = 0; step < 5000; ++step) tube.advance(loop, gain, 150, disturbance);
  const std::array parts = tube.parts(0, 0);
  CHECK(std::accumulate(parts.begin(), parts.end(), 0.0) == near(0.003, 1e-9));
  CHECK(std::isinf(gain_for(loop, disturbance, 1e-6)));
}

TEST_CASE("the keeper widens a bound by (I − K)⁻¹, and takes each joint's gain from its own") {
  PartsBench bench(Settings{{"tolerance", "0.002 0.00001"}});
  const ResidualState state = bench.state();
  PromiseKeeper keeper(bench.design);
  std::ranges::copy(Vector{0.5, 0.25, 0, 0.2}, state.inertia_doubt.begin());
  keeper.take_bounds(state, Vector{1, 4}, Vector(4));
  CHECK(state.newest()[0].model_bound == near(4.5, 1e-12));
  CHECK(state.newest()[1].model_bound == near(5, 1e-12));
  state.status.promising = 1;
  CHECK(keeper.choose_gains(state));
  CHECK(state.newest()[1].gain == bench.design.tuning.gain_max);
  for (int step = 0; step < 3000; ++step) keeper.advance(state, std::vector<Motion>(2), Vector(4));
  keeper.promise(state, {});
  CHECK(state.newest()[0].promise == near(0.002 / 1.25, 1e-9));
  CHECK(state.newest()[1].promise > 0.00001);
}

TEST_CASE("the keeper counts on friction only while its direction is certain") {
  PartsBench bench;
  const ResidualState state = bench.state();
  ArmModel arm(geared_fit(), Method::kRobust, 0.002);
  PromiseKeeper keeper(bench.design);
  Vector directions(2);
  const auto stiction_at = [&](double speed) {
    for (JointMemory& joint : state.joints) joint.velocity = speed;
    arm.place(Vector(2), Vector(2, speed), {});
    keeper.allow_for_stiction(state, arm, Vector(2, speed), directions);
    return state.newest()[1].stiction_bound;
  };
  const double at_rest = stiction_at(0);
  CHECK(at_rest == near(std::abs(arm.inverse_inertia()[2]) * arm.static_friction(0) +
                            arm.inverse_inertia()[3] * arm.static_friction(1),
                        1e-9));
  CHECK(directions[1] == 0);
  CHECK(stiction_at(-1) < 1e-3);
  CHECK(directions[1] == -1);
}

TEST_CASE("the change watch learns a load that stays, and forgets a push that passes") {
  const bool is_load = GENERATE(true, false);
  ArmModel arm(geared_fit(), Method::kRobust, 0.002);
  NominalModel loaded = geared_plant();
  add_payload(Vector{0.4, 0, 0, 0, 0, 0, 0, 0, 0, 0}, loaded);
  const ResidualFit usual = windows_of(geared_plant(), 80),
                    changed = is_load ? windows_of(loaded, 80) : windows_of(geared_plant(), 80, 6);
  Vector present(ChangeBelief::size(2)), settled(present);
  const ChangeState state{{present, 2}, {settled, 2}};
  AlarmState alarm{};
  ChangeWatch watch(arm, true);
  watch.start(alarm, state);
  Vector alarmed;
  for (size_t row = 0; row < 80; ++row) {
    watch.take(alarm, state, arm, (row < 38 ? usual : changed).sample(row), usual.spread);
    if (alarm.raised != 0) alarmed.push_back(static_cast<double>(row));
  }
  REQUIRE_FALSE(alarmed.empty());
  CHECK(alarmed.front() == 38);
  CHECK(alarmed.back() < 50);
  CHECK(state.present.mean[0] == near(is_load ? 0.4 : 0, is_load ? 0.1 : 0.01));
}

TEST_CASE(
    "the held bound covers the exact one and the held mean's error, through reversals and jumps") {
  const double period = GENERATE(0.001, 0.002, 0.02);
  const bool jumps = GENERATE(false, true);
  const bool is_free = GENERATE(false, true);
  const Method method = GENERATE(Method::kRobust, Method::kVanilla);
  CAPTURE(period, jumps, method);
  ArmModel arm(geared_fit(), method, period);
  Vector values(HeldResidual::State::size(2)), belief_values(ChangeBelief::size(2)), doubt(4);
  const ChangeBelief belief(belief_values, 2);
  ChangeFilter(arm).close(belief);
  const HeldResidual::State state(values, 2);
  Vector q(2), v(2), a(2), directions(2), held(2), exact(2), forces(2), physical(2), miss(2),
      ratios;
  std::array<Follower, 2> followers{};
  Random random(1);
  for (int step = 0; step < 6 / period; ++step) {
    const double time = step * period;
    for (size_t j = 0; j < 2; ++j) {
      const auto joint = static_cast<double>(j);
      followers[j].advance({3, 20, {}, period, 0, 0},
                           {0.4 * std::sin(7 * std::floor(1.3 * time + joint / 2))}, false);
      const Motion motion = jumps ? followers[j].output : sine(0.5, 0.25 + 0.1 * joint, 0, time);
      q[j] = motion.position;
      v[j] = motion.velocity + 0.002 * random.normal();
      a[j] = motion.acceleration;
      directions[j] = std::clamp(v[j] / 0.02, -1.0, 1.0);
    }
    arm.place(q, v, {});
    arm.held().advance(state, arm.learned(), {q, v, v, a}, belief.covariance, is_free);
    for (size_t k = 0; k < 2; ++k) {
      arm.write_inertia_doubt(k, belief.covariance, exact);
      for (size_t j = 0; j < 2; ++j) doubt[2 * j + k] = exact[j];
      a[k] += 0.3 * random.normal();  // feedback
    }
    arm.held().write_bound(state, arm.learned(), a, directions, arm.inverse_inertia(), doubt, held);
    arm.write_physical_forces(v, a, directions, physical);
    arm.write_forces(v, a, directions, forces);
    arm.write_bound(a, belief.covariance, exact);
    for (size_t j = 0; j < 2; ++j) forces[j] -= physical[j] + arm.held().means()[j];
    multiply(arm.inverse_inertia(), forces, miss);
    for (size_t j = 0; j < 2; ++j) ratios.push_back(held[j] / (exact[j] + std::abs(miss[j])));
  }
  CHECK(extent(ratios).low >= 1);
  if (!is_free) CHECK(quantile(ratios, 0.5) < (jumps ? 1.5 : 1.15));
}

}  // namespace surestep
