#include "scenarios/program/task/left_out_forces.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/common/unit_names.h"
#include "core/dynamics/rigid_body.h"
#include "core/learning/windows.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {
namespace {

// MuJoCo keeps its forces apart, so the part that differs tells the cause.
enum Part : size_t {
  kInertia,
  kWeight,
  kSprings,
  kDampers,
  kFluid,
  kLift,
  kActuators,
  kOtherPassive,
  kParts
};
constexpr std::array<const char*, kParts> kPartCauses{
    "an inertia that is no link's or rotor's, such as a tendon's armature",
    "the weight or the motion of bodies that do not stay where the model starts",
    "a spring that is not the joint's own, such as a tendon's",
    "a damper that is not the joint's own, such as a tendon's",
    "a fluid force, from density, viscosity or wind",
    "gravity compensation",
    "another actuator, such as a damper",
    "a passive force, such as a plugin's"};
using Parts = std::array<Vector, kParts>;

Parts simulated_parts(const mjModel* model, mjData* data, const Binding& binding,
                      const Vector& accelerations) {
  Vector all(model->nv), inertial(model->nv);
  for (size_t j = 0; j < accelerations.size(); ++j) all[binding.drives[j].dof] = accelerations[j];
  mj_fwdPosition(model, data);
  mj_fwdVelocity(model, data);
  mj_fwdActuation(model, data);
  mj_mulM(model, data, inertial.data(), all.data());
  Parts parts;
  for (const Drive& drive : binding.drives) {
    const int dof = drive.dof;
    const double lift = data->qfrc_gravcomp[dof],
                 actuated_lift = model->jnt_actgravcomp[drive.joint] ? lift : 0;
    const double known = data->qfrc_spring[dof] + data->qfrc_damper[dof] + data->qfrc_fluid[dof] +
                         lift - actuated_lift;
    const std::array<double, kParts> forces{
        inertial[dof],
        data->qfrc_bias[dof],
        -data->qfrc_spring[dof],
        -data->qfrc_damper[dof],
        -data->qfrc_fluid[dof],
        -lift,
        drive.gear * data->actuator_force[drive.force] + actuated_lift - data->qfrc_actuator[dof],
        known - data->qfrc_passive[dof]};
    for (size_t part = 0; part < kParts; ++part) parts[part].push_back(forces[part]);
  }
  return parts;
}

// Each part is what adding it to a bare model changes.
Parts nominal_parts(const NominalModel& whole, const Vector& positions, const Vector& velocities,
                    const Vector& accelerations) {
  NominalModel model = whole;
  for (Link& link : model.links) {
    link.damping = link.stiffness = {};
    link.lifted = {};
  }
  Parts parts;
  parts.fill(Vector(model.size()));
  RigidBody body(whole);
  body.place(positions);
  body.move(velocities, Vector(model.size()));
  Vector before(model.size()), now(before);
  const auto take = [&](Part part) {
    body.write_forces(model, 0, now);
    for (size_t j = 0; j < now.size(); ++j)
      parts[part][j] = now[j] - std::exchange(before[j], now[j]);
  };
  const auto add = [&](Part part, auto member) {
    for (size_t j = 0; j < model.size(); ++j) model.links[j].*member = whole.links[j].*member;
    take(part);
  };
  take(kWeight);
  add(kSprings, &Link::stiffness);
  add(kDampers, &Link::damping);
  add(kLift, &Link::lifted);
  body.move(velocities, accelerations);
  take(kInertia);
  return parts;
}

}  // namespace

std::vector<Finding> find_left_out_forces(const mjModel* model, const mjData* start,
                                          const Binding& binding) {
  constexpr int kStates = 8;
  constexpr double kNegligible = 1e-3;  // of the joint's largest force in these states
  const NominalModel nominal = binding.read_joints(model);
  const size_t count = nominal.size();
  const ModelPointer plain(mj_copyModel(nullptr, model));
  plain->opt.disableflags |= mjDSBL_CONSTRAINT;
  std::fill_n(plain->jnt_actfrclimited, plain->njnt, false);
  const DataPointer data(mj_makeData(plain.get()));
  if (!data) return {};
  std::copy_n(start->qpos, model->nq, data->qpos);
  std::copy_n(start->ctrl, model->nu, data->ctrl);
  std::copy_n(start->mocap_pos, 3 * model->nmocap, data->mocap_pos);
  std::copy_n(start->mocap_quat, 4 * model->nmocap, data->mocap_quat);
  Random random(0);
  Matrix differences(kParts, count);
  Vector sizes(count, 1e-9), positions(count), velocities(count), accelerations(count);
  for (int state = 0; state < kStates; ++state) {
    for (size_t j = 0; j < count; ++j) {
      const Link& link = nominal.links[j];
      const double unit = unit_of(link), middle = std::clamp(start->qpos[binding.drives[j].qpos],
                                                             link.range.low, link.range.high);
      data->qpos[binding.drives[j].qpos] = positions[j] = random.uniform(
          std::max(link.range.low, middle - unit), std::min(link.range.high, middle + unit));
      data->qvel[binding.drives[j].dof] = velocities[j] = unit * random.normal();
      accelerations[j] = 3 * unit * random.normal();
    }
    const Parts theirs = simulated_parts(plain.get(), data.get(), binding, accelerations),
                ours = nominal_parts(nominal, positions, velocities, accelerations);
    for (size_t part = 0; part < kParts; ++part) {
      for (size_t j = 0; j < count; ++j) {
        sizes[j] = std::max(sizes[j], std::abs(theirs[part][j]));
        differences(part, j) =
            std::max(differences(part, j), std::abs(theirs[part][j] - ours[part][j]));
      }
    }
  }
  Names clauses, joints;
  for (size_t part = 0; part < kParts; ++part) {
    size_t worst = 0;
    for (size_t j = 1; j < count; ++j)
      worst = differences(part, j) / sizes[j] > differences(part, worst) / sizes[worst] ? j : worst;
    if (!(differences(part, worst) > kNegligible * sizes[worst])) continue;
    joints.push_back(excerpt(nominal.names[worst]));
    clauses.push_back(fmt::format("at joint \"{}\", up to {:.2g} {} from {}", joints.back(),
                                  differences(part, worst), force_unit(nominal.links[worst].slides),
                                  kPartCauses[part]));
  }
  if (clauses.empty()) return {};
  return {{fmt::format("the nominal model leaves out a force at joint \"{}\"", joints.front()),
           fmt::format("The controller's nominal model leaves out forces that MuJoCo has: {}. The "
                       "fit has to learn those, and the baselines never do.",
                       join(clauses, "; "))}};
}

}  // namespace surestep
