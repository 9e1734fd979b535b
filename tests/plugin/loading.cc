#include "core/io/fit_file.h"
#include "core/simulation/loop_state.h"
#include "scenarios/program/scenario/installation.h"
#include "tests/support/simulation.h"

namespace surestep {

TEST_CASE("a bad attribute fails the load, naming the key, the value and what would be right") {
  const auto [key, value, rule] = GENERATE(table<std::string, std::string, std::string>(
      {{"tolerance", "abc", "a number above 0"},
       {"tolerance", "0,1", "decimals with a point"},
       {"tolerance", "-1", "above 0"},
       {"tolerance", "nan", "above 0"},
       {"tolerance", "0.1 0.2", "a number"},
       {"method", "robst", "one of robust"},
       {"samples", "2.5", "whole number"},
       {"samples", "1e9", "up to 20000"},
       {"period", "0.003", "multiple of the time step"},
       {"reference_amplitude", "1 2", "1 value"},
       {"motor", "1 2", "3 value"},
       {"lengthscale_range", "5 1", "low high"},
       {"fit", "no such fit.json", "<custom><text>"}}));
  CHECK_THROWS_WITH(Simulation(Pendulum{{{key, value}}}),
                    mentions(key + " = \"" + value + "\"") && mentions(rule));
}

TEST_CASE("so does an actuator that the controller cannot drive") {
  CHECK_THROWS_WITH(Simulation(Pendulum{.actuator = "actdim='2'"}),
                    mentions("actdim = \"2\"") && mentions("must be 0"));
  CHECK_THROWS_WITH(Simulation(Pendulum{.config = kMotor, .actuator = "actdim='0'"}),
                    mentions("must be 1"));
  CHECK_THROWS_WITH(Simulation(Pendulum{.joint = "type='ball'"}),
                    mentions("\"hinge\"") && mentions("a hinge or a slide"));
  CHECK_THROWS_WITH(Simulation(Pendulum{.actuator = "dyntype='filter'"}), mentions("dyntype"));
  CHECK_THROWS_WITH(Simulation(Pendulum{.actuator = "gear='0'"}), mentions("gear"));
  CHECK_THROWS_WITH(
      Simulation(Pendulum{.extra = "<actuator><plugin instance='c' joint='hinge'/></actuator>"}),
      mentions("two actuators"));
}

TEST_CASE("a second copy of the library is harmless") {
  prepare_mujoco();
  const Scratch scratch;
  const int before = mjp_pluginCount();
  mj_loadPluginLibrary(scratch.write("libcopy.so", read_bytes(plugin_library())).c_str());
  CHECK(mjp_pluginCount() == before);
}

TEST_CASE("a saved fit, as a file or embedded, continues exactly like the fit made in the plugin") {
  Simulation live(Pendulum{});
  live.run_for(2.5);
  const Binding binding(live.model.get(), 0);
  const std::string text =
      fit_text(fit_excitation(binding.design, LoopLayout(binding.design), live.state()));
  const Scratch scratch;
  const bool embedded = GENERATE(true, false);
  const Settings config{{"fit", embedded ? "stored" : scratch.write("fit.json", text).string()}};
  const std::string custom =
      "<custom><text name='stored' data=\"" + escape_markup(text) + "\"/></custom>";
  Simulation saved(Pendulum{.config = config, .extra = custom});
  CHECK(saved.status().phase() == Phase::kTrack);

  Status& status = status_of(live.state());
  status.started = status.phase_time = 0;
  for (Simulation* simulation : {&live, &saved}) {
    simulation->data->qpos[0] = 0.3;
    simulation->data->qvel[0] = 0;
  }
  CHECK(saved.run(500) == live.run(500));

  Settings other = config;
  other.insert(kMotor.begin(), kMotor.end());
  CHECK_THROWS_WITH(Simulation(Pendulum{.config = other, .extra = custom}),
                    mentions("does not match"));
}

}  // namespace surestep
