#include "core/base/random.h"
#include "core/control/promise/servo_tube.h"
#include "core/control/update/inner_state.h"
#include "core/simulation/promise_audit.h"
#include "tests/support/allocations.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

Vector holding_forces(const NominalModel& model, const Vector& positions, const Vector& motion) {
  RigidBody body(model);
  Vector forces(model.size());
  body.place(positions);
  body.move(motion, motion);
  body.write_forces(model, 0, forces);
  return forces;
}

}  // namespace

TEST_CASE("a joint that is left out is one that is held at its zero") {
  const NominalModel whole = two_links();
  CHECK(holding_forces(with_joints(whole, {"a"}), {0.4}, {1.5})[0] ==
        near(holding_forces(whole, {0.4, 0}, {1.5, 0})[0], 1e-12));
  CHECK(holding_forces(with_joints(whole, {"b"}), {0.4}, {1.5})[0] ==
        near(holding_forces(whole, {0, 0.4}, {0, 1.5})[1], 1e-12));
  CHECK_THROWS_AS(with_joints(whole, {"c"}), InputError);
}

TEST_CASE("the weight's slope is its finite difference") {
  const NominalModel model = two_links();
  const Vector pose{0.7, -1.9}, rest(2);
  RigidBody body(model);
  Vector inertia(4);
  body.place(pose);
  body.write_inertia(model, inertia);
  for (size_t j = 0; j < 2; ++j) {
    Vector moved = pose;
    moved[j] += 1e-7;
    const double step =
        holding_forces(model, moved, rest)[j] - holding_forces(model, pose, rest)[j];
    CHECK(body.weight_slope(j) == near(step / 1e-7, 1e-4));
  }
}

TEST_CASE("a servo's tube covers a lag under any disturbance within the bound, and no more") {
  constexpr double kPeriod = 0.01, kBound = 0.02;
  const double feedback = GENERATE(0.0, 2.0), steadiness = GENERATE(0.5, 1.0);
  JointAnswer answer{};
  answer.model = kBound;
  answer.slow_lag = 0.1;
  answer.delay = answer.fading_time = kPeriod;
  answer.overshoot = answer.softness = 1;
  ServoTube tube{};
  Random random(1);
  double error = 0;
  for (int step = 0; step < 300; ++step) {
    const double disturbance = random.uniform() < steadiness ? kBound : -kBound;
    for (int part = 0; part < 1000; ++part)
      error += kPeriod / 1000 * (disturbance - (1 + feedback) * error) / answer.slow_lag;
    tube.advance(answer, {kPeriod, feedback, feedback, 0, 0, 0});
    REQUIRE(std::abs(error) <= 1.001 * tube.half_width);
  }
  CHECK(tube.half_width == near(kBound / (1 + feedback), 1e-6));
}

TEST_CASE("an underdamped servo's tube covers a disturbance that swings in time with it") {
  constexpr double kPeriod = 0.01, kBound = 0.02, kRate = 30;
  const double ratio = GENERATE(0.04, 0.15, 0.5);
  JointAnswer answer{};
  answer.model = kBound;
  answer.delay = kPeriod;
  answer.fading_time = 1 / (ratio * kRate);
  answer.overshoot = 1 + std::exp(-kTwoPi / 2 * ratio / std::sqrt(1 - square(ratio)));
  answer.softness = 1;
  ServoTube tube{};
  double error = 0, speed = 0, largest = 0;
  for (int step = 0; step < 1000; ++step) {
    for (int part = 0; part < 1000; ++part) {
      const double disturbance = std::copysign(kBound, speed);
      speed += kPeriod / 1000 * kRate * (kRate * (disturbance - error) - 2 * ratio * speed);
      error += kPeriod / 1000 * speed;
      largest = std::max(largest, std::abs(error));
    }
    tube.advance(answer, {kPeriod, 0, 0, 0, 0, 0});
  }
  CHECK(tube.half_width == near(largest, 0.01));
}

TEST_CASE("the audit finds a set point that is wrong beyond the bound, inside the promise too") {
  constexpr double kPeriod = 0.01, kBound = 0.003, kLag = 0.2, kFeedback = 2;
  const double burst = GENERATE(0.95, 2.0);
  NominalModel model = two_links();
  for (Link& link : model.links) link.servo = {2000, 100};
  const LoopDesign design{
      Servo(NominalFile{model, {{"period", "0.01"}, {"command", "position"}}}, {}).design(), {}};
  const LoopLayout layout(design);
  Vector values(layout.size());
  const Span state = values;
  const ResidualState live = layout.residual.live(state);
  SetPointPromise::Memory& loop = InnerState(live).set_points()[0].promise;
  loop.feedback = kFeedback;
  loop.slow_lag = kLag;
  loop.quick_lag = kPeriod / 2;
  loop.tube.disturbance = kBound;
  live.acting_in(0)[0].promise = loop.tube.half_width = kBound / (1 + kFeedback);
  double error = 0, violations = 0;
  for (int step = 0; step < 200; ++step) {
    const double disturbance = step % 50 < 4 ? burst * kBound : 0;
    for (int part = 0; part < 100; ++part)
      error += kPeriod / 100 * (disturbance - (1 + kFeedback) * error) / kLag;
    REQUIRE(std::abs(error) < loop.tube.half_width);
    layout.plant_state(state)[0] = live.joints[0].position = error;
    audit_set_points(design, layout, state, step > 0);
    violations += status_of(state).violated;
  }
  CHECK((violations > 0) == (burst > 1));
}

TEST_CASE("a Servo that sends set points allocates nothing but for its fit") {
  NominalModel model = two_links();
  model.gravity = {};
  for (Link& link : model.links) link.servo = {2000, 100};
  Servo servo(NominalFile{model, {{"period", "0.02"}, {"command", "position"}}},
              {{"inference", "laplace"}});
  servo.wait_for_fit(true);
  Vector positions(2);
  const Vector target(2);
  const auto allocations_in = [&](int steps) {
    const size_t before = allocation_count();
    for (int step = 0; step < steps; ++step) {
      const ConstSpan sent = servo.step(positions, {}, target);
      for (size_t j = 0; j < 2; ++j) positions[j] += 0.33 * (sent[j] - positions[j]);
    }
    return allocation_count() - before;
  };
  allocations_in(5);
  CHECK(allocations_in(300) == 0);
  allocations_in(2500);
  REQUIRE(std::isfinite(servo.promise()[0]));
  CHECK(allocations_in(300) == 0);
}

}  // namespace surestep
