#include "tests/support/allocations.h"
#include "tests/support/simulation.h"

namespace surestep {
namespace {

Pendulum each_pendulum() {
  Settings config = GENERATE(Settings{}, kMotor,
                             Settings{{"period", "0.006"},
                                      {"method", "full_bayes"},
                                      {"input_delay", "0.006"},
                                      {"velocity_noise", "1e-3"}});
  config["reference_amplitude"] = "0.5";
  return {config, fmt::format("timestep='0.002' integrator='{}'", GENERATE("Euler", "RK4"))};
}

}  // namespace

TEST_CASE("in each phase, a copy, a restored state and a rewind continue identically") {
  const Pendulum pendulum = each_pendulum();
  Simulation original(pendulum), restored(pendulum);
  original.run_for(GENERATE(1.502, 2.05, 2.5));
  const Vector saved = original.get_state();
  Simulation copied(pendulum);
  mj_copyData(copied.data.get(), original.model.get(), original.data.get());
  restored.data->ctrl[0] = -1;
  restored.run_for(2.3);  // so that it has another fit in its cache
  restored.set_state(saved);

  const Vector expected = original.run(500);
  CHECK(copied.run(500) == expected);
  CHECK(restored.run(500) == expected);
  original.set_state(saved);
  CHECK(original.run(500) == expected);
}

TEST_CASE("extra forward passes and finite differences change nothing") {
  const Pendulum pendulum = each_pendulum();
  Simulation plain(pendulum), busy(pendulum);
  Vector positions, jacobian(9);
  for (int step = 0; step < 1300; ++step) {
    for (int extra = 0; extra < step % 3; ++extra) mj_forward(busy.model.get(), busy.data.get());
    if (step % 400 == 0 && busy.model->opt.integrator == mjINT_EULER) {
      mjd_transitionFD(busy.model.get(), busy.data.get(), 1e-6, 0, jacobian.data(), nullptr,
                       nullptr, nullptr);
    }
    positions.push_back(busy.run(1)[0]);
  }
  CHECK(positions == plain.run(1300));
}

TEST_CASE("runs A, B, A on one mjData both equal a fresh A") {
  const Pendulum pendulum = each_pendulum();
  Simulation reused(pendulum);
  const Vector fresh = Simulation(pendulum).run(1300);
  for (const double set_point : {0, 1, 0}) {
    mj_resetData(reused.model.get(), reused.data.get());
    reused.data->ctrl[0] = set_point;
    CHECK((reused.run(1300) == fresh) == (set_point == 0));
  }
}

TEST_CASE("a keyframe, with or without act, is a fresh run from that state") {
  const double torque = GENERATE(0, 3);
  const Pendulum pendulum{
      .config = kMotor,
      .extra =
          fmt::format("<keyframe><key time='7' qpos='0.5' qvel='-1' ctrl='0.2' {}/></keyframe>",
                      torque != 0 ? "act='3'" : "")};
  Simulation keyed(pendulum), fresh(pendulum);
  keyed.run(1200);
  mj_resetDataKeyframe(keyed.model.get(), keyed.data.get(), 0);
  fresh.data->qpos[0] = 0.5;
  fresh.data->qvel[0] = -1;
  fresh.data->ctrl[0] = 0.2;
  fresh.data->act[0] = torque;
  CHECK(keyed.run(1300) == fresh.run(1300));
}

TEST_CASE("a model swapped under one mjData, or a new time step, is noticed") {
  Simulation slow(Pendulum{{{"method", "fixed"}, {"gain", "20"}}}),
      fast(Pendulum{{{"method", "fixed"}, {"gain", "70"}}});
  slow.run(5);
  mj_step(fast.model.get(), slow.data.get());
  CHECK(slow.status().gain == 70);
  fast.model->opt.timestep = 0.001;
  fast.run(10);
  CHECK(fast.status().phase_time == Approx(0.01));
}

TEST_CASE("with actuation or its group disabled, it applies nothing and stands still") {
  Simulation simulation(Pendulum{});
  simulation.run(200);
  (GENERATE(true, false) ? simulation.model->opt.disableflags |= mjDSBL_ACTUATION
                         : simulation.model->opt.disableactuator = 1);
  simulation.run(200);
  CHECK(simulation.data->qfrc_actuator[0] == 0);
  CHECK(simulation.status().updates == 200);
}

TEST_CASE("garbage in plugin_state does not take the host down") {
  Simulation simulation(Pendulum{{{"input_delay", "0.002"}, {"input_limit", "50"}}});
  simulation.run_for(GENERATE(1.0, 2.5));
  const Vector saved = simulation.get_state();
  size_t unsafe = 0;
  for (int slot = 0; slot < simulation.model->npluginstate; ++slot) {
    for (const double garbage : {kNotANumber, -1e300, 1e25, -3.0}) {
      simulation.set_state(saved);
      simulation.data->plugin_state[slot] = garbage;
      if (slot >= static_cast<int>(kHeaderSize) + 11)
        status_of(simulation.state()).fit_stamp += slot + garbage;
      simulation.run(3);
      unsafe += !(std::abs(simulation.data->actuator_force[0]) <= 50);
    }
  }
  CHECK(unsafe == 0);
}

TEST_CASE("an hour of simulated time and a thousand loads leave memory flat") {
  const Pendulum pendulum{{{"reference_amplitude", "1"}}, "timestep='0.005'"};
  Simulation simulation(pendulum);
  simulation.run_for(10);
  const size_t before = heap_in_use();
  simulation.run_for(3600);
  for (int cycle = 0; cycle < 1000; ++cycle) {
    const Simulation loaded(pendulum);
    const DataPointer copy(mj_copyData(nullptr, simulation.model.get(), simulation.data.get()));
  }
  CHECK(heap_in_use() < before + 100000);
  CHECK(simulation.status().error < 0.02);
}

}  // namespace surestep
