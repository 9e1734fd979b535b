#include "core/control/update/servo_parts.h"
#include "core/learning/model/learned_arm.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

Vector copied(ConstSpan values) { return {values.begin(), values.end()}; }

struct DriveBench : PartsBench {
  explicit DriveBench(const Settings& settings = {}) : PartsBench(settings), drive(design) {}

  ForceDrive::State own() {
    return {InnerState(state()).whole().drive, InnerState(state()).drives(), state(), readout};
  }
  Vector send(const Vector& forces, double law = 0) {
    drive.send(own(), {Vector(2), forces, law, 0.03}, Vector(2), Vector{3, 4},
               Vector{0.5, -0.1, -0.1, 2});
    return copied(drive.inputs());
  }

  ForceDrive drive;
  Readout readout = shared().readout;
};

// Feeds a SensorCheck, and keeps what it believed as a servo would.
struct SensorBench : PartsBench {
  SensorCheck::Finding read(const Vector& positions, const Vector& velocities) {
    const InnerState inner(state());
    const SensorCheck::Finding found = check.read({state(), inner.whole().sensors, inner.sensors()},
                                                  {positions, velocities}, Vector(2), 0.002);
    if (!found.is_usable) return found;
    std::exchange(is_new, false)
        ? measurer.start(state(), check.seen())
        : measurer.take(state(), check.seen(), two_links(), state().acting_in(0), state(), 0.002);
    return found;
  }

  SensorCheck check{design};
  Measurer measurer{design.plant};
  bool is_new = true;
};

}  // namespace

TEST_CASE("the drive clips a force, and books what that takes from every joint") {
  DriveBench bench;
  CHECK(bench.send({50, 1}) == Vector{40, 1});
  CHECK(bench.readout.saturated == 1);
  CHECK(bench.state().newest()[0].acceleration == near(-2, 1e-12));
  CHECK(bench.state().newest()[1].shortfall == near(1, 1e-12));
  bench.drive.send_blindly(bench.own(), {Vector(2), Vector{kNotANumber, -90}, 0, 0.03}, Vector(4));
  CHECK(copied(bench.drive.inputs()) == Vector{0, -40});
}

TEST_CASE("however far a joint's demand is past its limit, the others get their accelerations") {
  const double excess = GENERATE(1.0, 30.0, 3000.0);
  const Vector inertia{2, 0.5, 0.5, 0.25}, inverse{1, -2, -2, 8};
  const Vector accelerations{20 + excess, 4}, forces{42 + 2 * excess, 11 + excess / 2};
  DriveBench bench;
  bench.drive.send(bench.own(), {Vector(2), forces, 0, 0.03, false, false, inertia}, Vector(2),
                   accelerations, inverse);
  // The first joint's 40 N m give it (40 − 0.5·4) / 2.
  CHECK(bench.drive.inputs()[0] == 40);
  CHECK(bench.drive.inputs()[1] == near(0.5 * 19 + 0.25 * 4, 1e-6));
  CHECK(bench.state().newest()[0].acceleration == near(19, 1e-6));
  CHECK(bench.state().newest()[1].shortfall < 1e-6);
  CHECK((bench.drive.is_clipped(0) && !bench.drive.is_clipped(1)));
}

TEST_CASE("a stop brakes with half of the force at first, but not on a lying sensor's word") {
  PartsBench bench;
  SoftStop stop(bench.design);
  NominalModel model = two_links();
  model.gravity = {};
  ArmModel arm(std::make_shared<LearnedArm>(model, 0.002));
  const Vector pose(2), speeds{5, 0};
  const SoftStop::State state{InnerState(bench.state()).references(), bench.state()};
  REQUIRE(arm.place(pose, speeds, pose));
  stop.move(state, {pose, speeds}, 0.002, true, [](size_t) { return false; });
  SoftStop::Memory memory{};
  stop.pace(memory, StopCause::kOscillation, speeds, 0.002);
  stop.find_forces(state, arm);
  CHECK(stop.forces()[0] == near(-20, 1e-9));
  stop.pace(memory, StopCause::kSlip, speeds, 0.002);
  stop.find_forces(state, arm);
  CHECK(stop.forces()[0] == near(-8, 1e-9));
  CHECK(stop.accelerations()[1] == near(0, 1e-2));
}

TEST_CASE("the drive keeps to the rate from the force that held the arm, and books that too") {
  DriveBench bench(Settings{{"force_rate_limit", "1000 500"}});
  bench.drive.take_over(bench.own(), Vector(2), Vector{10, 0});
  const Vector sent = bench.send({20, -0.5});
  CHECK(sent[0] == near(12, 1e-6));
  CHECK(sent[1] == -0.5);
  CHECK(bench.state().newest()[0].shortfall == near(4, 1e-6));
}

TEST_CASE("the drive fades from one law to another, and leaves out the gravity that a robot adds") {
  DriveBench bench(Settings{{"robot_adds_gravity", "true"}});
  const double weight = -9.81 * 2 * (0.2 + 0.6);  // both links are level
  CHECK(bench.send({weight, 0})[0] == near(0, 1e-9));
  CHECK(bench.send({weight + 16, 0}, 1)[0] == near(1, 1e-9));
  for (int step = 0; step < 300; ++step) bench.send({weight + 16, 0}, 1);
  CHECK(bench.drive.inputs()[0] == near(16, 1e-9));
  CHECK(bench.state().newest()[0].force == near(weight + 16, 1e-9));
}

TEST_CASE("the governor passes a motion within its limits unchanged, and keeps any other inside") {
  const auto [amplitude, frequency] = GENERATE(std::pair{0.5, 0.25}, std::pair{0.5, 0.6},
                                               std::pair{3.0, 0.1}, std::pair{300.0, 0.4});
  const double period = GENERATE(0.001, 0.02);
  const FollowerLimits limits{1, 8, {-0.6, 0.8}, period, 0, 0};
  Governor governor{};
  double farthest = 0, fastest = 0, departure = 0;
  for (int step = 1; step < 20 / period; ++step) {
    const Motion wanted = sine(amplitude, frequency, 1.5707963267948966, step * period) +
                          Motion{amplitude > 1 ? -amplitude + 0.5 : 0};
    step == 1 ? governor.start(amplitude > 1 ? Motion{} : wanted, wanted)
              : static_cast<void>(governor.advance(limits, wanted));
    if (step == 1) governor.govern(limits, wanted);
    farthest =
        std::max({farthest, governor.output.position - 0.8, -0.6 - governor.output.position});
    fastest = std::max(fastest, std::abs(governor.output.velocity));
    departure = std::max(departure, std::abs(governor.output.position - wanted.position));
  }
  CAPTURE(amplitude, frequency, period);
  CHECK(farthest <= 1e-6);
  CHECK(fastest <= 1.01);
  CHECK((departure == 0) == (frequency == 0.25));
}

TEST_CASE("the sensor check unwraps, bridges a glitch, and stops at a leap that stays") {
  SensorBench bench;
  double angle = 0;
  for (int step = 0; step < 3000; ++step) {
    angle += 0.002 * 3;
    REQUIRE_FALSE(
        bench.read({std::fmod(angle, kTwoPi), std::remainder(-angle, kTwoPi)}, {3, -3}).stop);
    REQUIRE(bench.check.seen().positions[0] == near(angle, 1e-9));
    REQUIRE(bench.check.seen().positions[1] == near(-angle, 1e-9));
  }
  const auto read = [&](double leap) {
    angle += 0.002 * 3;
    return bench.read({std::fmod(angle, kTwoPi), std::remainder(-angle, kTwoPi) + leap}, {3, -3});
  };
  CHECK_FALSE(read(0.05).is_usable);
  CHECK_FALSE(read(kNotANumber).is_usable);
  CHECK(read(0).is_usable);
  for (int step = 0; step < 4; ++step) CHECK_FALSE(read(0.05).is_usable);
  const Stop stop = read(0.05).stop;
  CHECK(stop.cause == StopCause::kLeap);
  CHECK(stop.joint == 1);
}

TEST_CASE("the sensor check covers a slip, and takes neither noise nor a filter's lag for one") {
  const double slip = GENERATE(0.0, 0.002, -0.0006);
  SensorBench bench;
  Random random(1);
  double filtered = 0, uncovered = 0, covered = 0;
  for (int step = 0; step < 4000; ++step) {
    const double time = 0.002 * step, slipped = slip * std::max(0.0, time - 2);
    const Motion truth = sine(0.5, 0.25, -1.5707963267948966, time);
    filtered += 0.4 * (truth.velocity - filtered);
    REQUIRE_FALSE(bench
                      .read({truth.position + slipped + 2e-5 * random.normal(), 0},
                            {filtered + 2e-3 * random.normal(), 0})
                      .stop);
    uncovered = std::max(uncovered, std::abs(slipped) - bench.check.slips()[0]);
    covered = std::max(covered, bench.check.slips()[0]);
  }
  CHECK(uncovered < 0.003);
  CHECK((covered == 0) == (slip == 0));
}

TEST_CASE("the stop adds a fifth of the force at most to the weight, and nothing once blind") {
  PartsBench bench;
  const SoftStop::State state{InnerState(bench.state()).references(), bench.state()};
  SoftStop stop(bench.design);
  ArmModel arm(two_links(), 0.002);
  arm.place(Vector(2), Vector(2), {});
  const auto second_is_blind = [](size_t joint) { return joint == 1; };
  const auto all_blind = [](size_t) { return true; };
  stop.move(state, {Vector(2), Vector{1, 1}}, 0.002, true, second_is_blind);
  for (int step = 0; step < 1000; ++step)
    stop.move(state, {Vector{2, 2}, Vector(2)}, 0.002, false, second_is_blind);
  stop.find_forces(state, arm);
  CHECK(stop.motions()[0].position == near(0, 1e-9));
  CHECK(stop.forces()[0] == near(-9.81 * 2 * (0.2 + 0.6) - 8, 1e-9));
  stop.move(state, {Vector{2, 2}, Vector(2)}, 0.002, false, all_blind);
  stop.find_forces(state, arm);
  CHECK(stop.forces()[1] == near(-9.81 * 2 * 0.2, 1e-6));
}

}  // namespace surestep
