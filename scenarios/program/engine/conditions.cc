#include "scenarios/program/engine/conditions.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "plugin/ties.h"
#include "scenarios/program/engine/fitted_plant.h"
#include "scenarios/program/engine/plant_draw.h"

namespace surestep {
namespace {

// A load that is there from the start is the one that this trial's fit saw.
Load draw_load(const Scenario& scenario, const Robot& robot, size_t trial) {
  const LoadOptions& load = scenario.load;
  if (!load.exists()) return {};
  Random sizes =
      source(scenario, Draw::kLoad, load.pick_at ? trial : trial % scenario.dataset_count());
  Random times = source(scenario, Draw::kLoad, trial).fork(1);
  const auto when = [&](const std::optional<Interval>& range, double otherwise) {
    return range ? times.uniform(range->low, range->high) : otherwise;
  };
  const double mass = sizes.uniform(load.mass.low, load.mass.high);
  return {mass + sizes.uniform(load.share.low, load.share.high) * robot.own_model.mass(),
          {when(load.pick_at, -kInfinity), when(load.drop_at, kInfinity)},
          load.declared};
}

Vector draw_start(const InitialOptions& initial, const Robot& robot, Random random,
                  size_t attempt) {
  const size_t joints = robot.joint_count();
  Vector state = robot.home;
  const StartScatter scatter(initial, robot);
  if (initial.offset.size() > state.size() || initial.offset.size() % joints != 0)
    fail(
        "initial.offset is not valid: it must have {} positions, and then perhaps as many "
        "velocities",
        joints);
  for (size_t k = 0; k < state.size(); ++k) {
    state[k] += scatter.deviations[k] * random.normal();
    state[k] += scatter.spreads[k] * random.uniform(-1, 1);
    if (k < initial.offset.size()) state[k] += initial.offset[k];
  }
  for (size_t k = 0; attempt >= kWideAttempts && k < state.size(); ++k)
    state[k] = std::lerp(robot.home[k], state[k], std::pow(0.9, attempt - kWideAttempts + 1));
  for (size_t j = 0; j < joints; ++j) {
    const Interval& range = robot.design().plant.joints[j].range;
    const double margin = std::isinf(range.width()) ? 0 : 0.02 * range.width();
    state[j] = std::clamp(state[j], std::min(range.low + margin, robot.home[j]),
                          std::max(range.high - margin, robot.home[j]));
  }
  return state;
}

void shift_centre(const mjModel* nominal, mjModel* varied, int body, const Vec3& shift) {
  const auto before = entry(nominal->body_ipos, body, 3);
  std::ranges::copy(std::array{before[0] + shift.x, before[1] + shift.y, before[2] + shift.z},
                    entry(varied->body_ipos, body, 3).begin());
  part_frames(varied, body);
}

// Its rotor is half of the lighter joint's whole inertia.
void couple_wrist(double share, const Robot& robot, mjModel* varied) {
  const auto last = std::span(robot.binding.drives).last(2);
  varied->tendon_frictionloss[robot.differential] =
      share * extent(ConstSpan(robot.force_scales).last(2)).low;
  varied->tendon_armature[robot.differential] =
      share > 0 ? std::min(robot.model->dof_M0[last[0].dof], robot.model->dof_M0[last[1].dof]) / 2
                : 0;
}

// MuJoCo's tree of bounding boxes is made by the compiler, so it would miss what has moved.
void lift_scene(double lift, const Robot& robot, mjModel* varied) {
  const mjModel* nominal = robot.model.get();
  const int arm = nominal->body_rootid[nominal->jnt_bodyid[robot.binding.drives.front().joint]];
  for (int body = 1; body < nominal->nbody; ++body) {
    if (nominal->body_parentid[body] == 0 && body != arm && nominal->body_dofnum[body] < 6)
      entry(varied->body_pos, body, 3)[2] = entry(nominal->body_pos, body, 3)[2] + lift;
  }
  for (int geom = 0; geom < nominal->body_geomnum[0]; ++geom) {
    entry(varied->geom_pos, geom, 3)[2] = entry(nominal->geom_pos, geom, 3)[2] + lift;
    varied->geom_sameframe[geom] = mjSAMEFRAME_NONE;
  }
  varied->opt.disableflags |= mjDSBL_MIDPHASE;
}

std::vector<Push> draw_pushes(const Scenario& scenario, const Robot& robot, Random random) {
  const Timing& timing = robot.plan.timing;
  std::vector<Push> pushes;
  const PushOptions& push = scenario.push;
  for (size_t k = 0; k < push.count; ++k) {
    const double start =
        random.uniform(timing.settle, std::max(timing.settle, timing.duration - push.duration));
    const size_t joint = random.bits() % robot.joint_count();
    const double size = random.uniform(push.force.low, push.force.high);
    pushes.push_back(
        {{start, start + push.duration}, joint, random.uniform() < 0.5 ? -size : size});
  }
  return pushes;
}

}  // namespace

StartScatter::StartScatter(const InitialOptions& initial, const Robot& robot) {
  const size_t joints = robot.joint_count();
  const auto add = [&](const Vector& given_deviations, const Vector& given_spreads,
                       const std::string& quantity) {
    const Vector spread = per_joint(given_spreads.empty() ? Vector{0} : given_spreads, joints,
                                    ("initial." + quantity + "_spread").c_str());
    const Vector deviation = per_joint(given_deviations.empty() ? Vector{0} : given_deviations,
                                       joints, ("initial." + quantity + "_std").c_str());
    for (size_t j = 0; j < joints; ++j) {
      const bool is_usual = given_deviations.empty() && quantity != "torque" && spread[j] == 0;
      const double usual = robot.design().plant.joints[j].slides ? 0.075 : 0.3;
      deviations.push_back(is_usual ? usual : deviation[j]);
      spreads.push_back(spread[j]);
    }
  };
  add(initial.position_std, initial.position_spread, "position");
  add(initial.velocity_std, initial.velocity_spread, "velocity");
  if (robot.binding.has_motors()) add(initial.torque_std, {}, "torque");
}

Conditions excitation_conditions(const Scenario& scenario, const Robot& robot, size_t dataset) {
  Vector state = robot.home;
  std::ranges::copy(robot.plan.excited_from, state.begin());
  return {source(scenario, Draw::kExcitation, dataset).seed(),
          scenario.plant.after_fit ? PlantChange{} : draw_plant(scenario, robot, dataset),
          state,
          robot.plan.excited_about,
          {},
          scenario.load.pick_at ? Load{} : Load{draw_load(scenario, robot, dataset).mass, {}}};
}

Conditions trial_conditions(const Scenario& scenario, const Robot& robot, size_t trial,
                            size_t attempt) {
  // A plant that varies before the fit must be the one that this trial's fit saw.
  return {source(scenario, Draw::kTrial, trial).seed(),
          draw_plant(scenario, robot, scenario.plant_of(trial)),
          draw_start(scenario.initial, robot, source(scenario, Draw::kStart, trial).fork(attempt),
                     attempt),
          robot.set_point,
          draw_pushes(scenario, robot, source(scenario, Draw::kPushes, trial)),
          draw_load(scenario, robot, trial),
          robot.plan.timing.duration,
          scenario.plant.after_fit && scenario.plant.varies()};
}

Conditions rehearsal_conditions(const Scenario& scenario, const Robot& robot, size_t dataset,
                                size_t attempt) {
  Random random = source(scenario, Draw::kRehearsal, dataset);
  Conditions conditions = excitation_conditions(scenario, robot, dataset);
  conditions.state = draw_start(scenario.initial, robot, random.fork(attempt), attempt);
  conditions.stream = random.seed();
  conditions.set_point = robot.set_point;
  return conditions;
}

void apply_change(const PlantChange& change, const Robot& robot, mjModel* varied, mjData* scratch) {
  // Each value is read before it is written, so a fit's can stand in for the model's.
  if (robot.posterior) write_fitted_values(change, robot, varied);
  const mjModel *modelled = robot.model.get(), *nominal = robot.posterior ? varied : modelled;
  std::vector<bool> carried(nominal->nbody);
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    const Drive& drive = robot.binding.drives[j];
    const JointChange own = change.joints.empty() ? JointChange{} : change.joints[j];
    carried[nominal->jnt_bodyid[drive.joint]] = true;
    const auto scale = [&](mjtNum* mjModel::*field, int index, int size) {
      for (int k = 0; k < size; ++k)
        entry(varied->*field, index, size)[k] =
            change.damping * own.damping * entry(nominal->*field, index, size)[k];
    };
    scale(&mjModel::dof_damping, drive.dof, 1);
    scale(&mjModel::dof_dampingpoly, drive.dof, mjNPOLY);
    for (int actuator = 0; actuator < nominal->nactuator; ++actuator) {
      if (joint_of(nominal, actuator) != drive.joint) continue;
      scale(&mjModel::actuator_damping, actuator, 1);
      scale(&mjModel::actuator_dampingpoly, actuator, mjNPOLY);
      varied->actuator_armature[actuator] = own.armature * nominal->actuator_armature[actuator];
    }
    varied->dof_damping[drive.dof] += own.added_damping;
    varied->dof_armature[drive.dof] =
        own.armature * nominal->dof_armature[drive.dof] + own.added_armature;
    varied->dof_frictionloss[drive.dof] =
        change.friction + own.added_friction + nominal->dof_frictionloss[drive.dof];
  }
  for (int body = 1; body < nominal->nbody; ++body) {
    carried[body] = carried[body] || carried[nominal->body_parentid[body]];
    if (!carried[body] && body != robot.payload_body) continue;
    const BodyChange own =
        change.bodies.empty() || body == robot.payload_body ? BodyChange{} : change.bodies[body];
    varied->body_mass[body] = change.mass * own.mass * nominal->body_mass[body] +
                              (body == robot.payload_body ? change.payload : 0);
    for (size_t k = 0; k < 3; ++k)
      entry(varied->body_inertia, body, 3)[k] =
          change.mass * own.mass * entry(nominal->body_inertia, body, 3)[k];
    if (own.shift.norm() > 0) shift_centre(nominal, varied, body, own.shift);
  }
  if (robot.scene_lift > 0) lift_scene(change.scene_lift, robot, varied);
  if (robot.differential >= 0) couple_wrist(change.differential, robot, varied);
  for (size_t k = 0; k < 3; ++k) varied->opt.gravity[k] = change.gravity * modelled->opt.gravity[k];
  mj_setConst(varied, scratch);
  varied->stat = modelled->stat;  // or the camera's framing would change with the plant
}

}  // namespace surestep
