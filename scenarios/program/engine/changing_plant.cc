#include "scenarios/program/engine/changing_plant.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace surestep {

ChangingPlant::ChangingPlant(const Conditions& conditions, const Robot& robot,
                             const mjModel* varied)
    : joints_(conditions.plant.joints),
      load_(conditions.load),
      duration_(conditions.duration),
      payload_(robot.payload_body < 0 ? 0 : varied->body_mass[robot.payload_body]) {
  for (const Drive& drive : robot.binding.drives)
    frictions_.push_back(varied->dof_frictionloss[drive.dof]);
  if (conditions.plant.table_frequency > 0) table_.emplace(conditions.plant, robot, varied);
}

void ChangingPlant::act(const Robot& robot, mjModel* varied, mjData* data, double time) {
  constexpr double kSlack = 0.3, kStretch = 0.2;
  if (table_) table_->act(robot, varied, data);
  const std::vector<Drive>& drives = robot.binding.drives;
  const auto angle = [&](size_t j) {
    return data->qpos[drives[j].qpos] / unit_of(robot.own_model.links[j]);
  };
  for (size_t j = 0; j < joints_.size(); ++j) {
    const JointChange& joint = joints_[j];
    const int dof = drives[j].dof;
    const size_t neighbour = j > 0 ? j - 1 : std::min<size_t>(1, joints_.size() - 1);
    data->qfrc_applied[dof] -= joint.offset;
    if (joint.cable != 0)
      data->qfrc_applied[dof] +=
          joint.cable * std::sin(angle(j) + angle(neighbour) + joint.cable_phase);
    if (joint.hose != 0) {
      const double away = std::copysign(1.0, joint.hose) *
                          (angle(j) - robot.set_point[j] / unit_of(robot.own_model.links[j]));
      data->qfrc_applied[dof] -= joint.hose * std::max(away - kSlack, 0.0) / kStretch;
    }
    if (joint.stribeck == 0 && joint.friction_drift == 1) continue;
    varied->dof_frictionloss[dof] =
        frictions_[j] * std::lerp(1.0, joint.friction_drift, std::min(time / duration_, 1.0)) *
        (1 + joint.stribeck * std::exp(-square(data->qvel[dof] / joint.stribeck_speed)));
  }
  if (robot.payload_body < 0) return;
  const bool held = time >= load_.held.low && time < load_.held.high;
  if (load_.declared)
    data->ctrl[varied->actuator_ctrladr[robot.binding.payload_input]] =
        held ? *load_.declared * load_.mass : 0;
  const double mass = payload_ + (held ? load_.mass : 0);
  const double change = mass - std::exchange(varied->body_mass[robot.payload_body], mass);
  for (int body = robot.payload_body; change != 0; body = varied->body_parentid[body]) {
    varied->body_subtreemass[body] += change;
    if (body == 0) break;
  }
}

}  // namespace surestep
