// Our side of `make bench`. compare.py times the peers and prints the ratios.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <chrono>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/controller.h"
#include "core/gp/likelihood.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {
namespace {

FittedModel model_of_size(std::int64_t rows, std::int64_t inputs) {
  Random random(1);
  FittedModel model;
  model.data = {Matrix(rows, inputs), Vector(rows)};
  for (double& value : model.data.inputs.values()) value = random.normal();
  for (double& value : model.data.targets) value = random.normal();
  model.inputs.resize(inputs);
  model.working = model.upper = {{1}, Vector(inputs, 3), 0.1};
  model.lower = {{1}, Vector(inputs, 2), 0.1};
  return model;
}

void point(benchmark::State& state) {
  const FittedModel model = model_of_size(state.range(0), state.range(1));
  Bound bound(model, Method::kRobust);
  size_t row = 0;
  while (state.KeepRunning()) benchmark::DoNotOptimize(bound(model.data.inputs.row(row++ & 7)));
}
BENCHMARK(point)->Args({10, 3})->Args({50, 13})->Args({200, 11});

void likelihood(benchmark::State& state) {
  const FittedModel model = model_of_size(state.range(0), state.range(1));
  Likelihood evaluate(model.kernel, model.data);
  const Vector theta = model.working.flat();
  Vector gradient(theta.size());
  while (state.KeepRunning()) benchmark::DoNotOptimize(evaluate(theta, gradient));
}
BENCHMARK(likelihood)
    ->Args({10, 3})
    ->Args({50, 13})
    ->Args({200, 11})
    ->Args({450, 13})
    ->Args({1000, 11});

void time_steps(benchmark::State& state, mjSpec* spec) {
  const ModelPointer model = compile(spec, "benchmark");
  const DataPointer data(mj_makeData(model.get()));
  data->ctrl[0] = 0.5;
  while (data->time < 15) mj_step(model.get(), data.get());
  while (state.KeepRunning()) mj_step(model.get(), data.get());
}

void step(benchmark::State& state, const char* plugin, const char* config, int actdim) {
  const std::string xml = fmt::format(R"(<mujoco><extension><plugin plugin='{0}'/></extension>
      <worldbody><body><joint name='j' axis='0 1 0' damping='1'/><inertial pos='0 0 -0.5' mass='2' diaginertia='0.5 0.5 0.5'/></body></worldbody>
      <actuator><plugin plugin='{0}' joint='j' actdim='{2}'>{1}</plugin></actuator></mujoco>)",
                                      plugin, config, actdim);
  time_steps(state, parse_model_text(xml).get());
}
BENCHMARK_CAPTURE(step, residual, "surestep.controller", "<config key='samples' value='10'/>", 0);
BENCHMARK_CAPTURE(step, paper, "surestep.controller",
                  "<config key='samples' value='10'/><config key='scheme' value='paper'/>", 0);
BENCHMARK_CAPTURE(
    step, pid, "mujoco.pid",
    "<config key='kp' value='100'/><config key='ki' value='50'/><config key='kd' value='20'/>", 1);

// The paper's arm with a native first-order actuator where the plugin was.
void bare_paper_step(benchmark::State& state) {
  std::string xml = read_text(SURESTEP_SOURCE "/models/one_link.xml");
  xml.erase(xml.find("<extension>"), xml.find("<default>") - xml.find("<extension>"));
  xml.replace(xml.find("stage.xml"), 0, SURESTEP_SOURCE "/models/");
  xml.replace(
      xml.find("<actuator>"), std::string::npos,
      "<actuator><general joint='hinge' dyntype='filter' dynprm='0.1'/></actuator></mujoco>");
  time_steps(state, parse_model_text(xml).get());
}
BENCHMARK(bare_paper_step);

// The argument is variance_points.
void six_joint_update(benchmark::State& state) {
  Fit fit;
  fit.models.assign(6, model_of_size(500, 12));
  for (FittedModel& model : fit.models) model.variance_points = state.range(0);
  Controller controller(
      make_design(parse_controller_options({{"tolerance", "1"}, {"reference_amplitude", "1"}}),
                  {std::vector<Joint>(6), 2, 0.001}),
      fit);
  Vector memory = controller.new_state(), gains(72, 0.01), set_point(6), times;
  for (size_t k = 0; k < 12; ++k) gains[6 * k + k % 6] = 1;
  while (state.KeepRunning()) {
    const ConstSpan x = fit.models[0].data.inputs.row(times.size() % 500);
    const auto start = std::chrono::steady_clock::now();
    controller.update(memory, {x, gains, set_point});
    controller.commit(memory, {x});
    times.push_back(
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  state.counters["p99"] = quantile(times, 0.99);
}
BENCHMARK(six_joint_update)->Arg(0)->Arg(200)->Iterations(3000);

}  // namespace
}  // namespace surestep

BENCHMARK_MAIN();
