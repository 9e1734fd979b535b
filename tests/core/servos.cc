#include "core/control/promise/servo_tube.h"
#include "core/control/safety/set_point_watch.h"
#include "core/learning/identify/servo_identification.h"
#include "core/learning/model/servo_input.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

NominalModel hanging_link() {
  NominalModel model = with_joints(two_links(), {"a"});
  Link& link = model.links[0];
  link.body = Body{{0.5, 0, 0, 0, 0, 0, 0}}.seen_from({}, {0, 0, -0.15});
  link.armature = 0.02;
  link.damping[0] = 0.5;
  link.friction = 0.05;
  link.force_range = {-4, 4};
  link.servo = {15, 0};
  return model;
}

// That link under this servo, by Euler's rule at 20 kHz.
ServoRun swung_by(const JointServo& servo) {
  constexpr double kPeriod = 0.02, kStep = 5e-5;
  constexpr size_t kSteps = 400;
  ServoRun run{kPeriod, {}, {}};
  const auto sent = [](double time) {
    time = kPeriod * std::floor(std::max(time, 0.0) / kPeriod + 1e-9);
    return std::min(time, 1.0) *
           (0.6 * std::sin(1.1 * time) + 0.25 * std::sin(3.7 * time) + 0.06 * std::sin(9 * time));
  };
  double position = 0, speed = 0, integral = 0, profile = 0;
  for (size_t step = 0; step < 700 * kSteps; ++step) {
    const double time = kStep * static_cast<double>(step), late = time - servo.delay;
    if (step % kSteps == 0) {
      run.positions.append(Vector{position});
      run.set_points.append(Vector{sent(time)});
    }
    const double stride = servo.speed_limit > 0 ? kStep * servo.speed_limit : kInfinity;
    profile += std::clamp(sent(late) - profile, -stride, stride);
    double error =
        profile + servo.feed_forward / kPeriod * (sent(late) - sent(late - kPeriod)) - position;
    error = std::copysign(std::max(std::abs(error) - servo.dead_band, 0.0), error);
    integral += kStep * servo.integral_rate * error;
    const double weight = 0.5 * 9.81 * 0.15 * std::sin(position);
    const double friction =
        (0.05 + servo.load_friction * std::abs(weight)) * std::tanh(speed / 1e-3);
    speed +=
        kStep * (servo.stiffness * (error + integral) - 0.5 * speed - weight - friction) / 0.03125;
    position += kStep * speed;
  }
  return run;
}

}  // namespace

TEST_CASE("a servo's delay and feed-forward shift a ramp by their times") {
  const JointServo servo{
      .stiffness = 1, .delay = GENERATE(0.0, 0.013, 0.3, 0.8), .feed_forward = 0.05};
  ServoInput input{};
  input.start(servo, 0, 2, 0.01);
  const double first = 2 * (0.005 + servo.delay - servo.feed_forward);
  for (int step = 0; step < 100; ++step)
    CHECK(input.advance(servo, first + 0.02 * step, 0.01) == near(0.01 + 0.02 * step, 1e-9));
}

TEST_CASE("a profile stays behind a staircase by what its closed form says") {
  const JointServo servo{.stiffness = 1, .acceleration_limit = GENERATE(10.0, 100.0)};
  const double speed = GENERATE(0.3, -1.5);
  ServoProfile profile{};
  double behind = 0;
  for (int step = 0; step < 300; ++step)
    behind = speed * 0.016 * step - profile.advance(servo, speed * 0.016 * step, 0.016);
  CHECK(behind / ServoProfile::trailing(servo, speed, 0.016) == near(1, 0.2));
}

TEST_CASE("a series has even steps whenever the updates come, and a long gap ends a run") {
  const ServoSeries series(0.01, 30, 1);
  Vector state(ServoSeries::state_size(1));
  Random random(1);
  double time = 0;
  for (int reading = 0; reading < 400; ++reading) {
    const double elapsed = reading == 200 ? 0.5 : random.uniform(0.005, 0.04);
    time += elapsed;
    series.take(state, reading, time, Vector{3 * time}, Vector{7});
    if (reading > 0) series.take(state, reading, time + 1, Vector{0}, Vector{0});  // a lost one
  }
  const std::vector<ServoRun> runs = series.runs(state);
  REQUIRE(runs.size() == 2);
  for (const ServoRun& run : runs) {
    REQUIRE(run.positions.rows() > 200);
    for (size_t row = 1; row < run.positions.rows(); ++row) {
      REQUIRE(run.positions(row, 0) - run.positions(row - 1, 0) == near(3 * 0.02, 1e-4));
      REQUIRE(run.set_points(row - 1, 0) == near(7, 1e-4));
    }
  }
}

TEST_CASE("a series that is full takes no more") {
  const ServoSeries series(0.01, 1, 1);
  Vector state(ServoSeries::state_size(1));
  for (int reading = 0; reading < 3000; ++reading)
    series.take(state, reading, 0.0137 * reading, Vector{1}, Vector{1});
  CHECK(series.runs(state).at(0).positions.rows() * 3 < state.size());
}

TEST_CASE("each effect of a servo is found at its size, and none that it lacks") {
  const auto [effect, size] =
      GENERATE(table<double JointServo::*, double>({{&JointServo::delay, 0.06},
                                                    {&JointServo::dead_band, 0.02},
                                                    {&JointServo::integral_rate, 2},
                                                    {&JointServo::feed_forward, 0.03},
                                                    {&JointServo::speed_limit, 1.2},
                                                    {&JointServo::load_friction, 0.3}}));
  JointServo truth{.stiffness = 10, .delay = 0.012};
  truth.*effect = size;
  CAPTURE(size);
  const JointServo found = identify_servos({swung_by(truth)}, hanging_link()).links[0].servo;
  CHECK(found.*effect == near(size, 0.15 * size));
  CHECK(found.stiffness == near(10, 0.5));
  for (const auto other : {&JointServo::dead_band, &JointServo::integral_rate})
    CHECK((found.*other > 0) == (truth.*other > 0));
}

TEST_CASE("a stiffness is found although the model's is a hundred times off") {
  NominalModel model = hanging_link();
  model.links[0].servo.stiffness = GENERATE(0.1, 1000.0);
  CHECK(identify_servos({swung_by({10})}, model).links[0].servo.stiffness == near(10, 0.5));
}

TEST_CASE("a joint that friction holds falls behind only as its reference moves on") {
  JointAnswer answer{};
  answer.friction = answer.holding = 0.02;
  answer.delay = answer.fading_time = 0.01;
  answer.overshoot = answer.softness = 1;
  ServoTube tube{};
  for (int step = 1; step < 40; ++step) {
    tube.advance(answer, {.length = 0.01,
                          .feedback = 0,
                          .highest_feedback = 0,
                          .shortfall = 0,
                          .jump = 0,
                          .acceleration = 0,
                          .travel = 0.001});
    CHECK(tube.half_width == near(std::min(0.001 * step, 0.02), 1e-9));
  }
}

TEST_CASE("a joint that friction holds first uses up the room that it had in its tube") {
  JointAnswer answer{};
  answer.model = 0.01;
  answer.delay = answer.fading_time = 0.01;
  answer.overshoot = answer.softness = 1;
  ServoTube tube{};
  ServoTube::Period period{0.01, 0, 0, 0, 0, 0};
  period.travel = 0.001;
  period.error = 0.002;
  for (int step = 0; step < 5; ++step) tube.advance(answer, period);
  answer.friction = answer.holding = 0.02;
  for (int step = 1; step < 40; ++step) {
    tube.advance(answer, period);
    CHECK(tube.half_width == near(std::clamp(0.003 + 0.001 * step, 0.01, 0.03), 1e-9));
  }
}

TEST_CASE("a lone step that stays is a leap, and a glitch, a push or a small step is none") {
  const auto leaps = [](const Vector& errors) {
    SetPointWatch::Memory memory{};
    NoiseEstimate noise{};
    bool found = false;
    for (size_t k = 0; k < 20; ++k) {
      const double error = k < 10 ? 0 : errors[std::min(k - 10, errors.size() - 1)];
      found |= SetPointWatch::has_leapt(memory, error, 0.02);
      SetPointWatch::estimate_noise(memory, noise, error, 0.02);
    }
    return found;
  };
  CHECK(leaps({0.05}));
  CHECK_FALSE(leaps({0.015}));
  CHECK_FALSE(leaps({0.05, 0.05, 0}));
  CHECK_FALSE(leaps({0.012, 0.04, 0.07, 0.09, 0.1}));
}

}  // namespace surestep
