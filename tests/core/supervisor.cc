#include "core/control/safety/supervisor.h"
#include "core/control/promise/odd_joint.h"
#include "core/learning/online/task_windows.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

// One joint whose feedback follows a signal, in sizes of a harmless swing.
struct SupervisorBench {
  explicit SupervisorBench(const Settings& settings = {})
      : supervisor(PartsBench(settings).design) {}

  Stop run(double seconds, const auto& signal, size_t levels = 7) {
    for (const double end = time + seconds; time < end; time += 0.002) {
      const Supervisor::Joint joint{error, speed, 0, signal(time), 1,     0.25,      0,
                                    0,     0,     0, false,        false, may_rattle};
      if (const Stop stop = supervisor.watch({whole, {&memory, 1}}, 0, joint, 0.002)) return stop;
      if (const Stop stop = supervisor.soften({whole, {&memory, 1}}, levels, 0.002)) return stop;
    }
    return {};
  }

  Supervisor supervisor;
  Supervisor::Whole whole{};
  Supervisor::Memory memory{};
  double time = 0, error = 0, speed = 0;
  bool may_rattle = false;
};

auto swinging(double amplitude, double frequency, double decay = 0) {
  return [=](double time) {
    return amplitude * std::exp(-decay * time) * std::sin(kTwoPi * frequency * time);
  };
}

}  // namespace

TEST_CASE("each mode overrules those below it, whatever else is so") {
  for (unsigned bits = 0; bits < 32; ++bits) {
    const auto has = [&](unsigned bit) { return (bits >> bit & 1) != 0; };
    const Mode mode = Supervisor::mode_of({has(0), has(1), !has(2), has(3), !has(4)});
    CHECK(static_cast<int>(mode) == std::countr_zero(bits | 32));
  }
}

TEST_CASE("a push, a swing that dies out, a slow one and a small one leave the gains") {
  const auto level_after = [](const auto& signal) {
    SupervisorBench bench;
    bench.run(1.5, signal);
    return bench.whole.softenings;
  };
  CHECK(level_after([](double time) { return time > 0.2 && time < 0.3 ? 9.0 : 0.0; }) == 0);
  CHECK(level_after(swinging(8, 5, 8)) == 0);
  CHECK(level_after(swinging(3, 1)) == 0);
  CHECK(level_after(swinging(0.45, 20)) == 0);
  CHECK(level_after(swinging(1, 20)) > 0);
  CHECK(level_after(swinging(0.4, 100)) > 0);
}

TEST_CASE("a loop that rang gets its levels back, the more slowly the more often it rang") {
  SupervisorBench bench;
  const auto time_to_recover = [&] {
    while (bench.whole.level == 0 && bench.time < 99) bench.run(0.002, swinging(0.8, 20));
    const double start = bench.time;
    while (bench.whole.level > 0 && bench.time < 99) bench.run(0.1, swinging(0, 0));
    return bench.time - start;
  };
  const double first = time_to_recover();
  CHECK(time_to_recover() / first == near(4, 0.7));
}

TEST_CASE("a fitted loop that has rung twice stays off its stiffest level") {
  SupervisorBench bench;
  bench.whole.has_fit = 1;
  for (const double stiffest : {0, 1}) {
    bench.run(0.4, swinging(0.8, 20));
    bench.run(60, swinging(0, 0));
    CHECK(bench.whole.level == stiffest);
  }
}

TEST_CASE("a level that rang when it was tried is not tried again") {
  SupervisorBench bench;
  bench.whole = {4, 0, 0, 0, 1, 0, 0, 4};
  while (bench.whole.level > 2 && bench.time < 99) bench.run(0.002, swinging(0, 0));
  bench.run(0.4, swinging(0.8, 20));
  bench.run(600, swinging(0, 0));
  CHECK(bench.whole.level == 3);
}

TEST_CASE("a rattle costs its joint's gain before the arm's level, and a violent ring does not") {
  SupervisorBench rattling, violent;
  rattling.may_rattle = violent.may_rattle = true;
  while (rattling.memory.gain_cut < 0.6 && rattling.time < 9)
    rattling.run(0.002, swinging(0.8, 20));
  CHECK(rattling.memory.gain_cut == near(0.75, 0.01));
  CHECK(rattling.whole.level == 0);
  rattling.run(60, swinging(0, 0));
  CHECK(rattling.memory.gain_cut == near(0.75 / std::numbers::e, 0.01));
  rattling.run(2, swinging(0.8, 20));
  CHECK(rattling.whole.level > 0);
  violent.run(0.15, swinging(5, 20));
  CHECK(violent.whole.level > 0);
}

TEST_CASE("a violent ring is stopped at the softest level, and at once if the arm is far off") {
  const size_t levels = GENERATE(1, 7);
  SupervisorBench violent, mild, far;
  CHECK(violent.run(1, swinging(5, 20), levels).cause == StopCause::kOscillation);
  CHECK(violent.whole.level + 1 == static_cast<double>(levels));
  CHECK_FALSE(mild.run(5, swinging(0.55, 20), levels));
  far.error = 0.2;
  CHECK_FALSE(far.run(1, swinging(0, 0), levels));
  CHECK_FALSE(far.run(0.2, swinging(1, 10)));  // it has only fallen behind
  far.speed = 1.5;
  CHECK(far.run(0.4, swinging(1, 10)).cause == StopCause::kOscillation);
}

TEST_CASE("an unexplained force counts as a ring once it turns round, and a push does not") {
  RingDetector push{}, ring{};
  for (int step = 0; step < 100; ++step) {
    push.take_innovation(std::abs(swinging(0.2, 5)(0.002 * step)), 0.002);
    ring.take_innovation(swinging(0.2, 5)(0.002 * step), 0.002);
  }
  CHECK(push.ringing == 0);
  CHECK(ring.ringing > 10);
}

TEST_CASE("a promise is left beyond what the encoder can see of it, but not through noise") {
  CHECK(Supervisor::has_left_promise(-0.02, 0.01, 1e-4, kInfinity));
  CHECK_FALSE(Supervisor::has_left_promise(0.0095, 0.01, 1e-4, kInfinity));
  CHECK(Supervisor::has_left_promise(0.0097, 0.01, 1e-4, 1e-4));
  CHECK_FALSE(Supervisor::has_left_promise(0.0005, 0.0003, 1e-4, 1e-4));
  // An estimate that a push has inflated counts for no more than what the excitation heard.
  CHECK(Supervisor::has_left_promise(0.0103, 0.01, 1e-2, 1e-4));
}

TEST_CASE("loads that come and go call for no new fit, and alarms that stay surprised do") {
  const int surprises = GENERATE(2, 5);
  Vector values(TaskWindows::size(2, 30));
  const TaskWindows task(values, 2);
  const ResidualFit fit = windows_of(two_links(), 30);
  for (int window = 0; window < 200; ++window) {
    const int age = window % 40;
    task.take(fit.sample(0), Vector{1, 0}, age > 0 && age < surprises + 4, age < surprises);
  }
  CHECK(task.calls_for_renewal() == (surprises > 2));
  const ResidualFit joined = task.joined_to(fit, 30);
  REQUIRE(joined.samples.rows() == 30);
  CHECK(joined.sample(19)[0].force == fit.sample(28)[0].force);
  CHECK(joined.sample(20)[0].force == fit.sample(0)[0].force - 1);
  task.end_renewal(30);
  CHECK_FALSE(task.calls_for_renewal());
  CHECK(task.joined_to(joined, 30).samples.values()[0] == joined.samples.values()[0]);
  CHECK(task.joined_to(joined, 30).sample(19)[0].force == joined.sample(19)[0].force);
}

TEST_CASE("a joint whose promise is far wider than its neighbour's is named, with the cause") {
  const Plant plant = PartsBench().design.plant;
  std::vector<std::array<double, kCauses>> parts{{1, 1}, {1, 6}};
  CHECK_FALSE(find_odd_joint(plant, parts));
  parts[1][kStiction] = 11;
  const std::string text = describe(find_odd_joint(plant, parts).value(), plant);
  CHECK_THAT(text, mentions("\"b\" is 6 times") && mentions("friction at rest"));
}

}  // namespace surestep
