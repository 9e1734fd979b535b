#include "tests/support/simulation.h"

namespace surestep {
namespace {

// Three separate pendulums and a free ball. `actuators` decides who drives them.
std::string crowded_world(const std::string& instances, const std::string& actuators) {
  std::string bodies;
  for (const char* name : {"first", "second", "third"}) {
    bodies += fmt::format(
        "<body><joint name='{}' axis='0 1 0' damping='1'/><inertial pos='0 0 -0.5' mass='2' "
        "diaginertia='0.5 0.5 0.5'/></body>",
        name);
  }
  return fmt::format(
      "<mujoco><option gravity='0 0 -10'/><extension><plugin "
      "plugin='surestep.controller'>{}</plugin></extension><worldbody>{}"
      "<body pos='0 5 0'><freejoint/><geom "
      "size='0.1'/></body></worldbody><actuator>{}</actuator></mujoco>",
      instances, bodies, actuators);
}

std::string quick_instance(const char* name, Settings config) {
  config.insert({{"samples", "12"}, {"excite_time", "2"}, {"inference", "laplace"}});
  return fmt::format("<instance name='{}'>{}</instance>", name, config_elements(config));
}

}  // namespace

TEST_CASE("other actuators, with state and several controls, sit before and after ours untouched") {
  const std::string before = "<pid joint='second' kp='30' kv='3' ki='10'/>",
                    after = "<general joint='third' dyntype='filter' dynprm='0.3'/>";
  Simulation crowded(
      crowded_world(quick_instance("c", kMotor),
                    before + "<plugin instance='c' joint='first' actdim='1'/>" + after));
  Simulation without(crowded_world("", before + after)), alone(Pendulum{kMotor});
  std::ranges::copy(Vector{0.7, 0.1, 0.3, 2}, crowded.data->ctrl);
  std::ranges::copy(Vector{0.7, 0.1, 2}, without.data->ctrl);
  alone.data->ctrl[0] = 0.3;
  CHECK(crowded.run(1500).back() == near(alone.run(1500).back(), 1e-12));
  without.run(1500);
  for (int k = 1; k < crowded.model->nq; ++k) CHECK(crowded.data->qpos[k] == without.data->qpos[k]);
  CHECK(crowded.data->act[0] == without.data->act[0]);
  CHECK(crowded.data->act[2] == without.data->act[1]);
}

TEST_CASE("instances work side by side, with no sensor") {
  Simulation simulation(
      crowded_world(quick_instance("a", kMotor) + quick_instance("b", {}),
                    "<plugin instance='b' joint='third'/><plugin instance='a' joint='second' "
                    "actdim='1'/><plugin instance='b' joint='first' gear='-4'/>"));
  std::ranges::copy(Vector{0.3, 0.2, 0.1}, simulation.data->ctrl);
  simulation.run_for(6);
  for (int k = 0; k < 3; ++k) CHECK(simulation.data->qpos[k] == near(0.1 * (k + 1), 0.02));
}

TEST_CASE("a slide and a hinge with coupled inertia and gears; an undriven partner is warned of") {
  const bool both = GENERATE(true, false);
  last_warning().clear();
  Simulation simulation(fmt::format(R"(<mujoco>
    <extension><plugin plugin='surestep.controller'>{}</plugin></extension>
    <worldbody><body><joint name='rail' type='slide' axis='1 0 0' range='-1 1' actuatorfrcrange='-60 60'/><geom size='0.05' mass='1'/>
      <body><joint name='pole' axis='0 1 0' damping='0.05'/><geom size='0.05' pos='0 0 -0.4' mass='1'/></body></body></worldbody>
    <actuator><plugin instance='c' joint='rail' gear='20'/>{}</actuator></mujoco>)",
                                    quick_instance("c", {{"samples", "40"}}),
                                    both ? "<plugin instance='c' joint='pole' gear='0.5'/>" : ""));
  CHECK(Binding(simulation.model.get(), 0).design.plant.joints[0].input_range == Interval{-3, 3});
  std::ranges::copy_n(Vector{0.3, 1}.begin(), simulation.model->nu, simulation.data->ctrl);
  simulation.run(2);
  CHECK((last_warning().find("coupled to pole") != std::string::npos) == !both);
  simulation.run_for(8);
  CHECK(simulation.data->qpos[0] == near(0.3, 0.02));
  if (both) CHECK(simulation.data->qpos[1] == near(1, 0.02));
}

}  // namespace surestep
