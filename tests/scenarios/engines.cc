#include "tests/support/studies.h"

namespace surestep {
namespace {

Matrix states_of_trial(const Scenario& scenario, const Fit& fit) {
  const Robot robot(scenario, Method::kRobust);
  Matrix states;
  run_trial(scenario, robot, *make_engine(scenario, robot), 0, &fit, Detail::kMetricsOnly,
            [&](double, ConstSpan state) { states.append(robot.layout.plant_state(state)); });
  return states;
}

}  // namespace

TEST_CASE("the shipped arm has exactly the paper's parameters") {
  const Robot robot(quick_scenario("paper"), Method::kRobust);
  const DataPointer data(mj_makeData(robot.model.get()));
  data->qpos[0] = 0.7;
  data->qvel[0] = -1.3;
  data->act[0] = 2;
  mj_forward(robot.model.get(), data.get());
  CHECK(data->qacc[0] == near(2 + 1.3 - 10 * std::sin(0.7), 1e-12));
  CHECK(data->act_dot[0] == near((data->sensordata[5] - 0.5 * 2 + 10 * 1.3) / 0.05, 1e-10));
}

TEST_CASE("MuJoCo under RK4 and Odeint agree to 1e-6 over 2 s of closed loop") {
  Settings settings = GENERATE(Settings{}, Settings{{"plant.payload", "0.5"},
                                                    {"plant.mass_scale", "1.2"},
                                                    {"plant.damping_scale", "2"},
                                                    {"plant.gravity_scale", "0.5"},
                                                    {"plant.resistance_scale", "1.3"},
                                                    {"plant.inductance_scale", "0.8"},
                                                    {"push.count", "2"},
                                                    {"controller.period", "0.002"}});
  settings.insert({{"duration", "2"}, {"settle", "1"}});
  const Scenario scenario =
      quick_scenario(GENERATE("one_link", "paper"), settings).with({{"timestep", "0.001"}});
  const Fit fit = learn(scenario, Robot(scenario, Method::kRobust), 0, {});
  const Matrix mujoco = states_of_trial(scenario, fit),
               odeint = states_of_trial(scenario.with({{"engine", "odeint"}}), fit);
  REQUIRE(mujoco.rows() == odeint.rows());
  double worst = 0;
  for (size_t k = 0; k < mujoco.values().size(); ++k)
    worst = std::max(worst, std::abs(mujoco.values()[k] - odeint.values()[k]));
  CHECK(worst < 1e-6);
  CHECK(worst > 0);
}

TEST_CASE("Odeint refuses a model that its equations do not describe") {
  CHECK_THROWS_WITH(FinishedStudy(quick_scenario("two_link", {{"engine", "odeint"}})),
                    mentions("one unlimited hinge"));
  CHECK_THROWS_WITH(
      FinishedStudy(quick_scenario("one_link", {{"engine", "odeint"}, {"plant.friction", "1"}})),
      mentions("one unlimited hinge"));
}

TEST_CASE("a changed plant is the plant that the numbers describe") {
  const Scenario scenario = quick_scenario("one_link", {{"plant.payload", "0.5"},
                                                        {"plant.mass_scale", "2"},
                                                        {"plant.damping_scale", "3"},
                                                        {"plant.gravity_scale", "0.5"},
                                                        {"plant.friction", "0.25"}});
  const Robot robot(scenario, Method::kFixed);
  MujocoEngine engine(scenario, robot);
  Conditions conditions = trial_conditions(scenario, robot, 0);
  conditions.state = {1, 2, 0};
  engine.start(conditions);
  mj_forward(engine.model(), engine.data());
  CHECK(engine.data()->qacc[0] ==
        Approx((-(2 * 1 + 0.5) * 5 * std::sin(1) - 3 * 2 - 0.25) / (2 * 0.75 + 0.25 + 0.5)));
}

TEST_CASE("starts are normal or uniform per joint, and inside the joints' ranges") {
  const Scenario scenario = quick_scenario(
      "two_link", {{"initial.position_spread", "0 0.5"}, {"initial.velocity_std", "2 0"}});
  const Robot robot(scenario, Method::kFixed);
  Matrix starts;
  for (size_t trial = 0; trial < 3000; ++trial)
    starts.append(trial_conditions(scenario, robot, trial).state);
  CHECK(mean(starts.column(0)) == near(-0.3, 0.02));
  CHECK(variance(starts.column(0)) == near(0.09, 0.01));
  CHECK(extent(starts.column(1)).high == near(1.3, 0.01));
  CHECK(variance(starts.column(2)) == near(4, 0.4));
  CHECK(variance(starts.column(3)) == 0);
  CHECK(std::abs(
            trial_conditions(scenario.with({{"initial.position_std", "1e3"}}), robot, 0).state[0]) <
        2.9);
}

TEST_CASE("defaults serve a 20 g servo link and a 20 kg arm, at steps from 0.5 to 10 ms") {
  const auto [mass, length, limit, damping] =
      GENERATE(table<double, double, double, double>({{0.02, 0.06, 0.05, 1e-4}, {20, 1, 400, 2}}));
  const double step = GENERATE(0.0005, 0.002, 0.01);
  CAPTURE(mass, step);
  const Scratch scratch;
  const Path model =
      scratch.write("link.xml", fmt::format(R"(<mujoco><option timestep='{0}'/><worldbody><body>
      <joint name='j' axis='0 1 0' range='-120 120' damping='{4}'/><geom type='capsule' fromto='0 0 0 {1} 0 0' size='{5}' mass='{2}'/>
      </body></worldbody><actuator><motor joint='j' ctrlrange='-{3} {3}'/></actuator></mujoco>)",
                                            step, length, mass, limit, damping, length / 10));
  const FinishedStudy study(load_scenario(model, {{"trials", "5"},
                                                  {"datasets", "1"},
                                                  {"methods", "robust"},
                                                  {"controller.reference_amplitude", "0.5"}}));
  CAPTURE(study.reasons());
  CHECK(study.summaries[0].met == 5);
  CHECK(study.summaries[0].mean[kBoundViolated] < 0.01);
  // At 10 ms the light link is tracked, but its gain cap is too low to certify that.
  if (mass > 1 || step < 0.01) CHECK(study.summaries[0].premises_held_late == 5);
}

}  // namespace surestep
