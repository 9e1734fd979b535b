#include "plugin/tool.h"

#include "core/base/random.h"
#include "core/control/tool/tool_keeper.h"
#include "tests/support/allocations.h"
#include "tests/support/catch.h"
#include "tests/support/simulation.h"

namespace surestep {
namespace {

std::string random_numbers(Random& random, size_t count, double size) {
  Vector values(count);
  for (double& value : values) value = size * random.normal();
  return exact_text(values);
}

// Bodies are turned, joints are off their bodies' origins and have a `ref`, and some bodies have
// two.
std::string crooked_chain(Random& random, size_t joints, const Settings& config = {}) {
  std::string bodies, ends, actuators;
  for (size_t j = 0; j < joints; ++j) {
    if (j % 3 != 2) {
      bodies += fmt::format("<body pos='{}' quat='{}'><geom size='0.1' contype='0'/>",
                            random_numbers(random, 3, 0.15), random_numbers(random, 4, 1));
      ends += "</body>";
    }
    bodies +=
        fmt::format("<joint name='j{}' type='{}' pos='{}' axis='{}' ref='{}' armature='0.1'/>", j,
                    random.uniform() < 0.2 ? "slide" : "hinge", random_numbers(random, 3, 0.05),
                    random_numbers(random, 3, 1), random_numbers(random, 1, 0.3));
    actuators += fmt::format("<plugin instance='c' joint='j{}'/>", j);
  }
  Settings settings = config;
  settings.insert({{"tool", "tip"}, {"method", "computed_torque"}});
  return fmt::format(R"(<mujoco><compiler angle='radian'/>
    <extension><plugin plugin='surestep.controller'><instance name='c'>{}</instance></plugin></extension>
    <worldbody><body name='goal' mocap='true'/>{}<site name='tip' pos='{}' quat='{}'/>{}</worldbody>
    <actuator>{}</actuator></mujoco>)",
                     config_elements(settings), bodies, random_numbers(random, 3, 0.1),
                     random_numbers(random, 4, 1), ends, actuators);
}

struct SitePose {
  Vec3 place;
  Quaternion turn;
};

SitePose site_at(const Simulation& simulation, ConstSpan pose) {
  mjData* data = simulation.data.get();
  std::ranges::copy(pose, data->qpos);
  mj_kinematics(simulation.model.get(), data);
  SitePose site{{data->site_xpos[0], data->site_xpos[1], data->site_xpos[2]}, {}};
  mju_mat2Quat(site.turn.data(), data->site_xmat);
  return site;
}

double angle_between(const Quaternion& a, const Quaternion& b) {
  std::array<double, 3> turn{};
  mju_subQuat(turn.data(), a.data(), b.data());
  return mju_norm3(turn.data());
}

Vector random_pose(Random& random, size_t joints) {
  Vector pose(joints);
  for (double& value : pose) value = random.normal();
  return pose;
}

TEST_CASE("no pose inside the tubes takes MuJoCo's site out of the tool's promise") {
  Random random(24);
  for (const size_t joints : {1, 2, 3, 6, 7, 7, 7, 10}) {
    const Simulation simulation(crooked_chain(random, joints));
    ToolKinematics kinematics(*Binding(simulation.model.get(), 0).design.task.tool_chain);
    for (const double size : {1e-4, 0.005, 0.05, 0.5, 4.0}) {
      const Vector pose = random_pose(random, joints);
      Vector widths(joints), strayed(joints);
      for (double& width : widths) width = size * random.uniform();
      kinematics.place(pose);
      const SitePose centre = site_at(simulation, pose);
      CHECK((kinematics.point() - centre.place).norm() < 1e-12);
      CHECK(angle_between(quaternion_of(kinematics.turn()), centre.turn) < 1e-7);

      ToolSpread worst;
      for (size_t draw = 0; draw < (size_t{1} << joints) + 100; ++draw) {
        for (size_t j = 0; j < joints; ++j) {
          const double corner = (draw >> j & 1U) != 0 ? 1 : -1;
          strayed[j] = pose[j] + widths[j] * (draw >> joints == 0 ? corner : random.uniform(-1, 1));
        }
        const SitePose site = site_at(simulation, strayed);
        worst = {std::max(worst.radius, (site.place - centre.place).norm()),
                 std::max(worst.angle, angle_between(site.turn, centre.turn))};
      }
      const ToolSpread promise = kinematics.spread(widths);
      CAPTURE(joints, size);
      CHECK(worst.radius <= promise.radius + 1e-12);
      CHECK(worst.angle <= promise.angle + 1e-9);
      if (size > 0.005) continue;
      CHECK(promise.radius <= (joints <= 8 ? 1.02 : 1.5) * worst.radius);
      CHECK(promise.angle <= (joints <= 8 ? 1.02 : 1.5) * worst.angle + 1e-9);
    }
  }
}

TEST_CASE("the inverse kinematics brings MuJoCo's site to a pose nearby, and then stands still") {
  Random random(7);
  for (const size_t joints : {3, 6, 7, 9}) {
    const Simulation simulation(crooked_chain(random, joints));
    const LoopDesign design = Binding(simulation.model.get(), 0).design;
    ToolSolver solver(design.task, design.plant);
    for (int draw = 0; draw < 20; ++draw) {
      Vector start = random_pose(random, joints), solution(joints), guess(joints), rest(joints);
      const SitePose goal = site_at(simulation, start);
      for (double& value : start) value += 0.1 * random.normal();
      const ToolTarget target{goal.place, draw % 2 == 0 ? std::optional(goal.turn) : std::nullopt};
      ToolSolver::Search search{};
      const ToolSolver::State state{search, solution, guess, rest};
      ToolSolver::start(state, start);
      for (int call = 0; call < 200; ++call) solver.solve(state, target, ToolSolver::kLive);
      const SitePose found = site_at(simulation, solution);
      CAPTURE(joints, draw);
      CHECK(search.is_out_of_reach == 0);
      CHECK((found.place - goal.place).norm() < 1e-4);
      if (target.orientation) CHECK(angle_between(found.turn, goal.turn) < 1e-3);
      const Vector settled = solution;
      solver.solve(state, target, ToolSolver::kLive);
      CHECK(solution == settled);
    }
  }
}

TEST_CASE(
    "cycles, a touch and a declared load allocate nothing, and a saved state goes on exactly") {
  std::string xml = Pendulum{
      .config = {{"scheme", "residual"},
                 {"samples", "60"},
                 {"excite_time", "6"},
                 {"tool", "tip"},
                 {"contact_force", "4"},
                 {"cycle_time", "1"},
                 {"reference_amplitude", "0.1"},
                 {"reference_frequency",
                  "1"}}}.xml();
  xml.insert(xml.find("</body>"), "<site name='tip' pos='0 0 -1'/>");
  xml.insert(xml.find("</actuator>"), "<plugin instance='c' site='tip' name='surestep payload'/>");
  xml.insert(xml.find("</sensor>"), "<plugin instance='c' name='surestep force'/>");
  Simulation simulation(xml);
  mjData* data = simulation.data.get();
  const mjtNum& gives_way = data->sensordata[simulation.model->nsensordata - 1];
  const auto run = [&](int steps) {
    for (int step = 0; step < steps; ++step) mj_step(simulation.model.get(), data);
  };
  run(5000);
  const size_t before = allocation_count();
  run(2000);
  data->ctrl[1] = 0.02;
  run(500);
  data->qfrc_applied[0] = 6;
  run(100);
  CHECK(allocation_count() == before);
  CHECK(gives_way == 1);
  data->qfrc_applied[0] = 0;
  const Vector saved = simulation.get_state();
  run(2000);
  const Vector later = simulation.get_state();
  CHECK(gives_way == 0);
  simulation.set_state(saved);
  run(2000);
  CHECK(simulation.get_state() == later);
}

TEST_CASE("following a mocap body allocates nothing, and a saved state goes on exactly") {
  Random random(3);
  Simulation simulation(
      crooked_chain(random, 7, {{"tool_target", "goal"}, {"tool_tolerance", "0.01"}}));
  mjData* data = simulation.data.get();
  const SitePose start = site_at(simulation, random_pose(random, 7));
  std::ranges::copy(start.turn, data->mocap_quat);
  const auto drag = [&](int steps) {
    for (int step = 0; step < steps; ++step) {
      std::ranges::copy(
          std::array{start.place.x + 0.02 * std::sin(3 * data->time), start.place.y, start.place.z},
          data->mocap_pos);
      mj_step(simulation.model.get(), data);
    }
  };
  drag(5);
  const size_t before = allocation_count();
  drag(500);
  CHECK(allocation_count() == before);
  const Vector saved = simulation.get_state();
  drag(100);
  const Vector later = simulation.get_state();
  CHECK(std::abs(data->site_xpos[0] - data->mocap_pos[0]) < 1e-3);
  simulation.set_state(saved);
  drag(100);
  CHECK(simulation.get_state() == later);
}

}  // namespace
}  // namespace surestep
