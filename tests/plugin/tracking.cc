#include "core/simulation/loop_state.h"
#include "tests/support/allocations.h"
#include "tests/support/simulation.h"

namespace surestep {

TEST_CASE("from the MJCF alone it excites, fits and follows ctrl, under every integrator") {
  const std::string integrator = each_integrator();
  Simulation simulation(
      Pendulum{GENERATE(Settings{}, kMotor), "timestep='0.001' integrator='" + integrator + "'"});
  const mjtNum* sensor = simulation.data->sensordata;
  for (const auto& [seconds, phase] : {std::pair{1.0, 0}, {1.05, 1}, {1.0, 2}}) {
    simulation.run_for(seconds);
    CHECK(sensor[0] == phase);
  }
  simulation.data->ctrl[0] = 0.8;
  simulation.run_for(0.5);
  CHECK((sensor[1] > 0 && sensor[1] < 0.7));  // the reference is on its way
  simulation.run_for(3);
  mj_forward(simulation.model.get(), simulation.data.get());
  CHECK(simulation.data->qpos[0] == near(0.8, 0.02));
  CHECK(sensor[1] == 0.8);
  CHECK(sensor[2] == simulation.data->qpos[0] - 0.8);
  CHECK(sensor[3] >= std::min(sensor[4] / 0.02, 100.0));
  CHECK(sensor[4] > 0);
  CHECK(sensor[5] ==
        Approx((simulation.model->na > 0 ? 0.5 : 1) * 10 * std::sin(0.8)).epsilon(0.05));

  const size_t before = allocation_count();
  for (int step = 0; step < 20; ++step) mj_step(simulation.model.get(), simulation.data.get());
  CHECK(allocation_count() == before);
}

TEST_CASE("labels equal the true f on every row, through torque steps and saturation") {
  Settings config = GENERATE(Settings{}, kMotor);
  // Each step is a sample, and the input jumps between its limits.
  config.insert({{"excite_mode", "open_loop"},
                 {"excite_amplitude", "1e6"},
                 {"excite_frequency", "7"},
                 {"input_limit", "5"},
                 {"excite_time", "0.4"},
                 {"samples", "200"}});
  Simulation simulation(
      Pendulum{config, "timestep='0.002' integrator='" + each_integrator() + "'", "", "gear='2'"});
  simulation.run(201);
  const bool motor = simulation.model->na > 0;
  REQUIRE(simulation.status().samples_kept == 200);
  CHECK(simulation.status().saturated == 1);
  CHECK(std::abs(simulation.data->sensordata[5]) == 5);
  const LoopLayout layout(parse_loop_options(config), 1, motor ? 3 : 2);
  double worst = 0;
  for (size_t row = 0; row < 200; ++row) {
    const double* x = &layout.samples(simulation.state())[row * layout.sample_width];
    worst = std::max(worst, std::abs(x[motor ? 3 : 2] + 10 * std::sin(x[0]) + x[1]));
    if (motor) worst = std::max(worst, std::abs(x[4] + (0.5 * x[2] + 10 * 2 * x[1]) / 0.05));
  }
  CHECK(worst < 1e-10);
}

TEST_CASE("every integrator converges as the step halves") {
  Settings config = GENERATE(Settings{}, kMotor);
  config.insert(
      {{"method", "fixed"}, {"period", "0.004"}, {"gain", "5"}, {"reference_amplitude", "1"}});
  const auto final_position = [&](const std::string& integrator, double step) {
    Simulation simulation(
        Pendulum{config, fmt::format("timestep='{}' integrator='{}'", step, integrator)});
    simulation.run_for(1);
    return simulation.data->qpos[0];
  };
  const std::string integrator = each_integrator();
  const double exact = final_position("RK4", 0.0001);
  double error = std::abs(final_position(integrator, 0.004) - exact);
  for (const double step : {0.002, 0.001}) {
    const double finer = std::abs(final_position(integrator, step) - exact);
    CHECK(finer < (integrator == "RK4" ? 0.1 : 0.6) * error);
    error = finer;
  }
}

TEST_CASE("method pid is MuJoCo's PID actuator") {
  const std::string stage = "timestep='0.002' integrator='Euler'";
  Simulation ours(Pendulum{{{"method", "pid"},
                            {"pid_bandwidth", "10"},
                            {"approach_time", "0"},
                            {"reference_amplitude", "0.5"}},
                           stage,
                           "",
                           "forcerange='-8 8'"});
  Simulation native(Pendulum{
      {{"method", "fixed"}},
      stage + " actuatorgroupdisable='1'",
      "",
      "group='1'",
      "<actuator><pid joint='hinge' kp='100' kv='20' ki='250' forcerange='-8 8'/></actuator>"});
  double worst = 0;
  for (int step = 0; step < 2000; ++step) {
    const Motion target = sine(0.5, 0.25, 0, native.data->time);
    native.data->ctrl[1] = target.position;
    native.data->ctrl[2] = target.velocity;
    worst = std::max(worst, std::abs(ours.run(1)[0] - native.run(1)[0]));
  }
  CHECK(worst < 1e-10);
}

TEST_CASE(
    "samples at a joint limit are left out and counted; with none left it says so and holds on") {
  const bool pinned = GENERATE(false, true);
  Simulation simulation(Pendulum{{{"excite_mode", "open_loop"},
                                  {"excite_amplitude", pinned ? "0" : "30"},
                                  {"excite_frequency", "1"}},
                                 "timestep='0.002'",
                                 pinned ? "range='20 30'" : "range='-10 10'"});
  simulation.run_for(2.5);
  CHECK(simulation.status().samples_left_out > 0);
  CHECK(simulation.status().samples_kept + simulation.status().samples_left_out == 12);
  if (simulation.status().samples_kept > 0) {
    CHECK(simulation.status().phase() == Phase::kTrack);
  } else {
    CHECK(simulation.status().phase() == Phase::kFailed);
    CHECK_THAT(last_warning(), mentions("no usable sample"));
  }
}

TEST_CASE("a state or set point that is not finite gives a finite command and a warning") {
  Simulation simulation(Pendulum{GENERATE(Settings{}, kMotor), "timestep='0.001'"});
  mjData* data = simulation.data.get();
  data->ctrl[0] = 0.4;
  simulation.run_for(5);
  const double bad = GENERATE(as<double>{}, kNotANumber, kInfinity, 1e200);
  last_warning().clear();
  SECTION("the set point") {
    data->ctrl[0] = bad;
    simulation.run(500);
    CHECK(data->qpos[0] == near(0.4, 0.02));
    CHECK_THAT(last_warning(), mentions("surestep.controller") || mentions("CTRL"));
    CHECK(simulation.status().fault == 1);
  }
  SECTION("the state") {
    data->qvel[0] = bad;
    mj_fwdActuation(simulation.model.get(), data);
    CHECK(data->sensordata[5] == 0);
    CHECK(std::isfinite(data->actuator_force[0]));
    data->qvel[0] = 0;
    std::fill_n(data->act_dot, simulation.model->na, 0.0);
    mj_Euler(simulation.model.get(), data);
    CHECK_THAT(last_warning(), mentions("not finite"));
    simulation.run(3000);
    CHECK(data->qpos[0] == near(0.4, 0.02));
  }
}

TEST_CASE("it draws the target, the tolerance and a label, and respects a full scene") {
  Simulation simulation(Pendulum{});
  simulation.run_for(3);
  const int room = GENERATE(100, 2);
  mjvScene scene;
  mjvOption option;
  mjvCamera camera;
  mjv_defaultScene(&scene);
  mjv_defaultOption(&option);
  mjv_defaultCamera(&camera);
  mjv_makeScene(simulation.model.get(), &scene, room);
  mjv_updateScene(simulation.model.get(), simulation.data.get(), &option, nullptr, &camera,
                  mjCAT_ALL, &scene);
  CHECK(scene.ngeom == std::min(room, 5));
  if (room > 5) CHECK_THAT(scene.geoms[4].label, mentions("track: gain"));
  mjv_freeScene(&scene);
}

}  // namespace surestep
