#include "tests/support/studies.h"

namespace surestep {
namespace {

constexpr const char* kArm = R"(<mujoco>
  <compiler meshdir='parts'/>
  <default><general ctrlrange='-2 2' gear='3'/></default>
  <include file='more/assets.xml'/>
  <worldbody>
    <body><joint name='a' axis='0 1 0' range='-90 90'/><geom type='mesh' mesh='wedge' mass='1.23456789'/></body>
    <body pos='3 0 0'><joint name='&lt;b&gt;x&lt;/b&gt;' axis='0 1 0'/><geom size='0.1' pos='0.2 0 0'/></body>
    <body pos='6 0 0'><joint name='other' axis='0 1 0'/><geom size='0.1'/></body>
    <body pos='9 0 0'><joint name='bare' axis='0 1 0'/><geom size='0.1'/></body>
  </worldbody>
  <actuator>
    <intvelocity name='servo' joint='a' kp='50' forcerange='-7 7' actrange='-1 1'/>
    <general name='keep' joint='other' dyntype='filter' dynprm='0.1'/>
    <motor name='drive' joint='&lt;b&gt;x&lt;/b&gt;' gear='10'/>
    <velocity joint='a' kv='2' forcerange='-1 1'/>
  </actuator>
  <sensor><actuatorfrc actuator='drive'/></sensor>
  <keyframe><key qpos='0.1 0.2 0.3 0.4' ctrl='1 1.5 1 1' act='0.5 0.6'/></keyframe>
</mujoco>)";

Path write_arm(const Scratch& scratch) {
  scratch.write("robot/more/assets.xml",
                "<mujoco><asset><mesh name='wedge' file='wedge.obj'/></asset></mujoco>");
  scratch.write("robot/parts/wedge.obj",
                "v 0 0 0\nv 0.3 0 0\nv 0 0.1 0\nv 0 0 0.1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n");
  return scratch.write("robot/arm.xml", kArm);
}

}  // namespace

TEST_CASE("attach keeps names, gears and force limits, and leaves the rest alone") {
  const Scratch scratch;
  const Robot robot(quick_scenario(write_arm(scratch), {{"joints", "<b>x</b>,a,bare"}}),
                    Method::kFixed);
  const mjModel* model = robot.model.get();
  const std::vector<Joint>& joints = robot.design().plant.joints;
  CHECK(robot.design().plant.joint_names() == Names{"<b>x</b>", "a", "bare"});
  CHECK(joints[0].input_range == Interval{-2, 2});
  CHECK(joints[1].input_range == Interval{-8, 8});
  CHECK(joints[2].input_range == Interval{});
  CHECK(robot.binding.drives[0].gear == 10);
  CHECK(model->sensor_objid[0] == robot.binding.drives[0].actuator);
  CHECK(mj_name2id(model, mjOBJ_ACTUATOR, "keep") == 1);
  CHECK(Vector(model->key_ctrl, model->key_ctrl + model->nu) == Vector{0.2, 1.5, 0.1, 0.4});
  CHECK(Vector(model->key_act, model->key_act + model->na) == Vector{0.6});
}

TEST_CASE("the written model resolves its meshes, and moves like the one built through mjSpec") {
  const Scratch scratch;
  const Scenario scenario = quick_scenario(
      write_arm(scratch), {{"joints", "a,<b>x</b>"}, {"controller.reference_amplitude", "0.3"}});
  write_attached_model(scenario, Method::kFixed, std::nullopt,
                       scratch / "elsewhere/deep/model.xml");
  Simulation written(compile(parse_model(scratch / "elsewhere/deep/model.xml").get(), "written"));
  Simulation built(std::move(Robot(scenario, Method::kFixed).model));
  CHECK(written.run(1000).back() == near(built.run(1000).back(), 1e-9));
  CHECK(written.data->qpos[1] == near(built.data->qpos[1], 1e-9));
  CHECK_THROWS_WITH(write_attached_model(scenario, Method::kFixed, std::nullopt, scenario.model),
                    mentions("the model itself"));
}

TEST_CASE("a model with an embedded fit tracks at once, and runs as a scenario") {
  const Scratch scratch;
  const Scenario scenario = quick_scenario("pendulum");
  write_attached_model(scenario, Method::kRobust,
                       learn(scenario, Robot(scenario, Method::kRobust), 0, {}),
                       scratch / "ready.xml");
  const FinishedStudy study(quick_scenario(scratch / "ready.xml"));
  CHECK(study.point.fits.empty());
  CHECK(study.point.robots[0].set_point == Vector{1.57});
  CHECK(study.summaries[0].met == 4);
}

TEST_CASE("an actuator with its own <config> is reconfigured in place") {
  const Scratch scratch;
  const Path model = scratch.write(
      "inline.xml", R"(<mujoco><extension><plugin plugin='surestep.controller'/></extension>
      <worldbody><body><joint name='j'/><geom size='0.1'/></body></worldbody>
      <actuator><plugin plugin='surestep.controller' joint='j'><config key='tolerance' value='0.3'/></plugin></actuator></mujoco>)");
  const Robot robot(quick_scenario(model, {{"controller.gain", "7"}}), Method::kFixed);
  CHECK(robot.design().task.tolerance == 0.3);
  CHECK(robot.design().tuning.gain == 7);
}

TEST_CASE("joints that cannot be driven are refused by name") {
  CHECK_THROWS_WITH(Robot(quick_scenario("two_link", {{"joints", "elbo"}}), Method::kFixed),
                    mentions("the nearest is \"elbow\""));
  CHECK_THROWS_WITH(Robot(quick_scenario("two_link", {{"joints", "elbow,elbow"}}), Method::kFixed),
                    mentions("twice"));
}

}  // namespace surestep
