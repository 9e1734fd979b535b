#include "tests/support/allocations.h"
#include "tests/support/simulation.h"

namespace surestep {
namespace {

// A level wheel of inertia 0.5, whose dry friction gives the bound some size.
std::string wheel(Settings config, const std::string& integrator = "Euler", double limit = 20) {
  config.insert({{"excite_time", "4"}, {"inference", "laplace"}, {"tolerance", "0.002"}});
  return fmt::format(R"(<mujoco><option timestep='0.002' integrator='{}'/>
      <extension><plugin plugin='surestep.controller'><instance name='c'>{}</instance></plugin></extension>
      <worldbody><body><joint name='j' frictionloss='1' armature='0.1'/>
        <inertial pos='0 0 0' mass='2' diaginertia='0.4 0.4 0.4'/></body></worldbody>
      <actuator><plugin instance='c' joint='j' forcerange='-{} {}'/></actuator>
      <sensor><plugin instance='c'/><plugin name='promise' instance='c'/></sensor></mujoco>)",
                     integrator, config_elements(config), limit, limit);
}

// Places in the two sensors of one joint.
enum : size_t {
  kErrorReading = 2,
  kSaturatedReading = 9,
  kPromiseReading = 12,
  kGainReading = 14,
  kAlarmReading
};

void run_until_tracking(Simulation& simulation) {
  while (simulation.status().phase() < Phase::kTrack && simulation.data->time < 30)
    simulation.run(1);
  REQUIRE(simulation.status().phase() == Phase::kTrack);
}

struct WorstCase {
  double closest = 0;  // the largest error, as a share of the promise
  double promised_steps = 0, saturated_steps = 0;
};

// Makes the plant's acceleration the expected one, plus all that the bound allows: the model's
// error with a sign that switches, and as much friction as opposes the motion.
WorstCase drive_at_the_bound(Simulation& simulation, int delay, int switching, int steps) {
  constexpr double kInertia = 0.5;
  const LoopLayout layout(Binding(simulation.model.get(), 0).design);
  simulation.model->dof_frictionloss[0] = 0;
  Random random(switching);
  WorstCase worst;
  double sign = 1;
  for (int step = 0; step < steps; ++step) {
    if (switching > 0 && random.bits() % switching == 0) sign = -sign;
    const ConstSpan state = simulation.state();
    simulation.data->qfrc_applied[0] = 0;
    // What acts next is on its way already. Without a delay, a step ahead shows it.
    const Command next = records_in<Command>(layout.residual.commands(state))[delay > 0 ? 1 : 0];
    const auto force_for = [&](const Command& command) {
      const double free = command.acceleration + 0.999 * sign * command.model_bound,
                   most = 0.999 * command.stiction_bound;
      const double friction = std::clamp(simulation.data->qvel[0] / 0.002 + free, -most, most);
      return kInertia * (free - friction) - command.force;
    };
    simulation.data->qfrc_applied[0] = force_for(next);
    if (delay == 0) {
      const DataPointer ahead(mj_copyData(nullptr, simulation.model.get(), simulation.data.get()));
      mj_step(simulation.model.get(), ahead.get());
      const Command& now =
          layout.residual.acting(controller_state(simulation.model.get(), ahead.get(), 0), 0);
      simulation.data->qfrc_applied[0] = force_for(now);
    }
    simulation.run(1);
    const mjtNum* sensor = simulation.data->sensordata;
    if (sensor[kPromiseReading] < 0) continue;
    ++worst.promised_steps;
    worst.saturated_steps += sensor[kSaturatedReading];
    worst.closest =
        std::max(worst.closest, std::abs(sensor[kErrorReading]) / sensor[kPromiseReading]);
  }
  return worst;
}

}  // namespace

TEST_CASE("under the worst disturbances inside the bound, the error stays inside the promise") {
  const std::string integrator = each_integrator();
  const int delay = GENERATE(0, 1, 4);
  CAPTURE(integrator, delay);
  Settings config{{"input_delay", exact_text(0.002 * delay)}, {"online", "false"}};

  SECTION("at rest") {
    Simulation simulation(wheel(config, integrator));
    run_until_tracking(simulation);
    simulation.run_for(2);
    const WorstCase worst = drive_at_the_bound(simulation, delay, 0, 500);
    CHECK(worst.promised_steps == 500);
    CHECK(worst.closest <= 1);
  }
  SECTION("on a sine that saturates") {
    config.insert({{"reference_amplitude", "0.2"}, {"reference_frequency", "1"}});
    for (const int switching : {0, 3, 40}) {
      Simulation simulation(wheel(config, integrator, 4.6));
      run_until_tracking(simulation);
      simulation.run_for(2);
      const WorstCase worst = drive_at_the_bound(simulation, delay, switching, 1000);
      CHECK(worst.closest <= 1);
      CHECK(worst.promised_steps > 500);
      CHECK(worst.saturated_steps > 0);
      CHECK(worst.closest > 0.2);
    }
  }
}

TEST_CASE("the residual scheme allocates nothing, through windows, an alarm and its end") {
  Simulation simulation(wheel(
      {{"reference_amplitude", "0.5"}, {"velocity_noise", "0.002"}, {"input_delay", "0.002"}}));
  const auto allocations_in = [&](int steps) {
    const size_t before = allocation_count();
    for (int step = 0; step < steps; ++step) mj_step(simulation.model.get(), simulation.data.get());
    return allocation_count() - before;
  };
  simulation.run(5);
  CHECK(allocations_in(1500) == 0);
  run_until_tracking(simulation);
  CHECK(allocations_in(1000) == 0);
  simulation.data->qfrc_applied[0] = 8;
  CHECK(allocations_in(100) == 0);
  CHECK(simulation.data->sensordata[kAlarmReading] == 1);
  CHECK(simulation.data->sensordata[kPromiseReading] == -1);
  simulation.data->qfrc_applied[0] = 0;
  CHECK(allocations_in(500) == 0);
  CHECK(simulation.data->sensordata[kAlarmReading] == 0);
}

TEST_CASE("a copied or rewound residual state goes on exactly, in every phase") {
  const std::string xml =
      wheel({{"reference_amplitude", "0.5"}, {"position_noise", "2e-5"}, {"input_delay", "0.004"}},
            each_integrator());
  Simulation simulation(xml);
  simulation.run_for(GENERATE(1.0, 4.04, 5.0, 6.1));
  // A push, so that the rest of the run has an alarm and its learning in it.
  simulation.data->qfrc_applied[0] = 3;
  const Vector saved = simulation.get_state();
  CHECK(all_finite(saved));
  const Vector first = simulation.run(700);
  Simulation other(xml);
  other.set_state(saved);
  CHECK(other.run(700) == first);
  simulation.set_state(saved);
  CHECK(simulation.run(700) == first);
}

TEST_CASE("the controller is not told of a change of the model after its reset") {
  Simulation simulation(wheel({{"method", "fixed"}, {"reference_amplitude", "0.5"}}));
  simulation.run_for(3);
  const auto largest_error = [&] {
    double largest = 0;
    for (int step = 0; step < 2000; ++step) {
      simulation.run(1);
      largest = std::max(largest, std::abs(simulation.data->sensordata[kErrorReading]));
    }
    return largest;
  };
  simulation.model->dof_armature[0] = 3;
  const DataPointer scratch(mj_makeData(simulation.model.get()));
  mj_setConst(simulation.model.get(), scratch.get());
  const double untold = largest_error();
  mj_resetData(simulation.model.get(), simulation.data.get());
  simulation.run_for(5);
  CHECK(untold > 5 * largest_error());
}

TEST_CASE("whatever a host writes into a residual state, the force is finite and in range") {
  Simulation simulation(wheel({{"input_delay", "0.002"}}));
  simulation.run_for(GENERATE(1.0, 5.0));
  const Vector sound = simulation.get_state();
  Random random(1);
  for (int attempt = 0; attempt < 300; ++attempt) {
    simulation.set_state(sound);
    const Span state = simulation.state();
    const size_t reach = attempt % 2 == 0 ? 200 : state.size();
    for (int k = 0; k < 3; ++k)
      state[random.bits() % reach] =
          std::array{kNotANumber, kInfinity, -1e300, -1.0, 1e9}[random.bits() % 5];
    for (int step = 0; step < 45; ++step) {
      simulation.run(1);
      REQUIRE(std::abs(simulation.data->actuator_force[0]) <= 20);
    }
  }
}

}  // namespace surestep
