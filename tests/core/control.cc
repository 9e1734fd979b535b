#include "core/control/equation_loop.h"
#include "core/control/reference/path_smoothing.h"
#include "core/io/csv.h"
#include "tests/support/allocations.h"
#include "tests/support/data.h"

namespace surestep {
namespace {

Plant chain_plant(size_t joints, size_t stages, double period = 0.001) {
  Plant plant{std::vector<Joint>(joints), stages, period};
  for (size_t j = 0; j < joints; ++j)
    plant.joints[j].name = std::string(1, static_cast<char>('a' + j));
  return plant;
}

Controller controller_for(const Plant& plant, const Settings& settings) {
  return Controller(make_design(parse_controller_options(settings), plant));
}

// Two joints with a coupled, unsymmetric g2.
Equations coupled_pair() {
  const auto drift = [](ConstSpan x, Span f) {
    f[0] = f[1] = 0;
    f[2] = -5 * std::sin(x[0]) - x[2];
    f[3] = -3 * std::sin(x[0] + x[1]);
  };
  return {drift, [](ConstSpan, Span g) {
            std::ranges::copy(Vector{1, 0, 0, 1, 0.3, 2, 1.5, -0.4}, g.begin());
          }};
}

void run_to_tracking(EquationLoop& loop) {
  while (loop.status().phase() < Phase::kTrack) loop.step();
}

}  // namespace

TEST_CASE("the cross terms cancel: with a perfect model, ‖Wv‖ decays at exactly the gain") {
  constexpr double kStep = 1e-5, kGain = 3;
  Plant plant = chain_plant(2, 3, kStep);
  plant.joints[0].input_range = {-1, 1};  // saturation and filter lag go into ζ, not v
  Backstepping law(plant, 4, 50, true);
  const Vector g{1, 0.2, 0, 1, 0.3, 2, 1.5, -0.4, 2, 0, 1, 3}, zero(6);
  Vector memory(Backstepping::memory_size(3, 2)), x{1, -0.5, 0.2, 0, 0.3, 0}, error(6), demand(2),
      input(2);
  law.start(memory, g);
  double first = 0, last = 0;
  for (int step = 0; step <= 50000; ++step) {
    last = law.update(memory, {x, g, zero, zero, zero, kGain, step == 0}, {error, demand, input});
    if (step == 0) first = last;
    const Vector driver{x[2], x[3], x[4], x[5], input[0], input[1]};
    for (size_t k = 0; k < 6; ++k)
      x[k] += kStep * (g[2 * k] * driver[k / 2 * 2] + g[2 * k + 1] * driver[k / 2 * 2 + 1]);
  }
  CHECK(last / first == Approx(std::exp(-kGain * 0.5)).epsilon(2e-3));
}

TEST_CASE("the weights are 1, 1/λ and ‖g2‖/λ²") {
  Backstepping law(chain_plant(2, 3), 10, 50, true);
  Vector memory(Backstepping::memory_size(3, 2));
  law.start(memory, Vector{1, 0, 0, 1, 2, 1, 1, 2, 9, 0, 0, 9});
  CHECK(memory[1] == Approx(0.1));
  CHECK(memory[2] == Approx(0.03));
}

TEST_CASE("the approach and the spline are smooth, and meet their ends") {
  const Motion offset{1, -2, 3};
  const Spline spline({0, 0.4, 1, 1.5, 3}, {0, 1, -1, 0.5, 2});
  const std::array<std::function<Motion(double)>, 2> curves{
      [&](double t) { return fading(offset, 2, t); }, [&](double t) { return spline.at(t); }};
  for (const auto& curve : curves) {
    for (const double t : {0.1, 0.4, 1.0, 1.9}) {
      CHECK(curve(t).velocity ==
            near((curve(t + 1e-6).position - curve(t - 1e-6).position) / 2e-6, 1e-4));
      CHECK(curve(t).acceleration ==
            near((curve(t + 1e-6).velocity - curve(t - 1e-6).velocity) / 2e-6, 1e-3));
    }
  }
  CHECK(fading(offset, 2, 0).velocity == Approx(-2));
  CHECK(fading(offset, 2, 0).acceleration == Approx(3));
  CHECK(fading(offset, 2, 1.999).position == near(0, 1e-7));
  CHECK(spline.at(1).position == Approx(-1));
  CHECK(spline.at(9).position == 2);
}

TEST_CASE("a four-stage plant given as equations is excited, fitted and tracked") {
  const auto drift = [](ConstSpan x, Span f) {
    std::ranges::copy(
        Vector{0.3 * std::sin(x[0]), -std::sin(x[0]), -0.5 * x[1], -x[3] + 0.2 * x[0]}, f.begin());
  };
  const auto gains = [](ConstSpan, Span g) { std::ranges::copy(Vector{1, 2, 0.5, 3}, g.begin()); };
  EquationLoop loop(controller_for(chain_plant(1, 4), {{"tolerance", "0.05"},
                                                       {"learn_first_stage", "true"},
                                                       {"reference_amplitude", "0.5"},
                                                       {"inference", "laplace"}}),
                    {drift, gains});
  loop.set_point = {0.3};
  run_to_tracking(loop);
  for (int step = 0; step < 5000; ++step) loop.step();
  CHECK(loop.status().phase() == Phase::kTrack);
  CHECK(loop.plant_state[0] == near(0.3 + 0.5 * std::sin(kTwoPi * 0.25 * 5), 0.01));
  CHECK(loop.status().error < 0.05);
}

TEST_CASE("a kernel too rough for a stage is warned of") {
  const auto warnings = [](size_t stages, const char* kernel) {
    return join(controller_for(chain_plant(1, stages), {{"kernel", kernel}}).design().warnings);
  };
  CHECK_THAT(warnings(4, "matern32"), mentions("too rough for stage 2"));
  CHECK(warnings(4, "matern52").empty());
  CHECK(warnings(3, "matern32").empty());
}

TEST_CASE("an update allocates nothing, and every method and kernel tracks") {
  const Settings settings = GENERATE(
      Settings{}, Settings{{"method", "vanilla"}, {"kernel", "matern52"}},
      Settings{{"method", "full_bayes"}, {"learn", "force"}}, Settings{{"method", "fixed"}},
      Settings{{"kernel", "spectral_mixture"}, {"mixtures", "2"}},
      Settings{{"position_noise", "1e-5"}, {"input_delay", "0.001"}, {"variance_points", "9"}});
  Settings quick{{"samples", "20"}, {"excite_time", "3"}, {"inference", "laplace"}};
  quick.insert(settings.begin(), settings.end());
  EquationLoop loop(controller_for(chain_plant(2, 2), quick), coupled_pair());
  loop.set_point = {0.5, -0.3};
  run_to_tracking(loop);
  for (int step = 0; step < 4000; ++step) loop.step();
  CHECK(loop.plant_state[0] == near(0.5, 0.02));
  CHECK(loop.plant_state[1] == near(-0.3, 0.02));

  Controller controller = loop.controller();
  const Vector g{1, 0, 0, 1, 0.3, 2, 1.5, -0.4}, rate(4), moved{1, 1};
  status_of(Span(loop.controller_state)).warned_of_cap = 1;
  const size_t before = allocation_count();
  for (int step = 0; step < 10; ++step) {
    controller.update(loop.controller_state, {loop.plant_state, g, moved});
    controller.commit(loop.controller_state, {rate});
  }
  const size_t after = allocation_count();
  CHECK(after == before);
  controller.new_state();
  CHECK(allocation_count() > after);
}

TEST_CASE(
    "the gain is the bound over the tolerance, between floor and cap, and the audit sees a wrong "
    "model") {
  Equations equations = coupled_pair();
  double surprise = 0;
  equations.drift = [&, known = equations.drift](ConstSpan x, Span f) {
    known(x, f);
    f[2] += surprise;
  };
  const double tolerance = GENERATE(1e-7, 0.004, 10.0);
  EquationLoop loop(controller_for(chain_plant(2, 2), {{"tolerance", exact_text(tolerance)},
                                                       {"samples", "12"},
                                                       {"excite_time", "3"},
                                                       {"inference", "laplace"},
                                                       {"gain_min", "11"}}),
                    equations);
  run_to_tracking(loop);
  const Names warnings = loop.step();
  CHECK(loop.status().gain == std::clamp(loop.status().bound / tolerance, 11.0, 200.0));
  CHECK((loop.status().capped != 0) == (tolerance == 1e-7));
  CHECK(warnings.size() == (tolerance == 1e-7 ? 1 : 0));
  CHECK(loop.status().violated == 0);
  surprise = 1000;
  loop.step();
  CHECK(loop.status().violated == 1);
  CHECK(loop.status().model_error == Approx(1000.0 / 100).epsilon(0.02));
}

TEST_CASE("a trajectory file is followed, and its end is blended to rest") {
  const Scratch scratch;
  std::string csv = "time,a,b\n";
  for (int k = 0; k <= 30; ++k) csv += csv_line(Vector{0.1 * k, std::sin(0.1 * k), 0.05 * k});
  EquationLoop loop(
      controller_for(chain_plant(2, 2),
                     {{"method", "fixed"}, {"reference_file", scratch.write("path.csv", csv)}}),
      coupled_pair());
  double worst = 0;
  for (int step = 1; step <= 7500; ++step) {
    loop.step();
    worst = std::max(worst, loop.status().error);
    if (step == 1500 + 2050) CHECK(loop.plant_state[0] == near(std::sin(2.05), 0.003));
  }
  CHECK(worst < 0.005);
  CHECK(loop.plant_state[1] == near(1.5, 0.003));
  CHECK_THROWS_WITH(
      controller_for(chain_plant(1, 2),
                     {{"reference_file", scratch.write("bad.csv", "time,a\n0,1\n0,2\n")}}),
      mentions("line 3"));
}

TEST_CASE("smoothing leaves a ramp of round numbers where it is") {
  Vector times, positions;
  for (int k = 0; k <= 30; ++k) {
    times.push_back(0.1 * k);
    positions.push_back(0.05 * k);
  }
  CHECK(smooth_rounding(times, positions, 0.01) < 1e-9);
}

TEST_CASE("a delay holds the input back by whole periods") {
  EquationLoop loop(
      controller_for(
          chain_plant(2, 2),
          {{"method", "fixed"}, {"gain", "10"}, {"bandwidth", "10"}, {"input_delay", "0.003"}}),
      coupled_pair());
  loop.set_point = {1, 1};
  Vector demands, inputs;
  for (int step = 0; step < 100; ++step) {
    loop.step();
    demands.push_back(loop.controller().layout().demand(Span(loop.controller_state))[0]);
    inputs.push_back(loop.controller().layout().input(Span(loop.controller_state))[0]);
  }
  CHECK(Vector(inputs.begin() + 3, inputs.end()) == Vector(demands.begin(), demands.end() - 3));
  CHECK(inputs[50] != inputs[49]);
}

}  // namespace surestep
