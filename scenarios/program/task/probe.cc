#include "scenarios/program/task/probe.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include <utility>

#include "core/control/common/unit_names.h"
#include "plugin/actuator_model.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {
namespace {

double outside(double value, double low, double high) {
  return std::max(low - value, value - high);
}

// Scenery is known by its geoms, and a robot by its bodies.
std::string part_name(const mjModel* model, int geom) {
  if (geom < 0) return "a flex";
  const int body = model->geom_bodyid[geom];
  const bool by_geom = (body == 0 || mj_id2name(model, mjOBJ_BODY, body) == nullptr) &&
                       mj_id2name(model, mjOBJ_GEOM, geom) != nullptr;
  if (!by_geom && body == 0)
    return model->geom_type[geom] == mjGEOM_PLANE ? "the floor"
                                                  : fmt::format("geom {} of the world", geom);
  return fmt::format("\"{}\"", by_geom ? element_name(model, mjOBJ_GEOM, geom)
                                       : element_name(model, mjOBJ_BODY, body));
}

}  // namespace

Probe::Probe(const mjModel* model, mjData* data, const Binding& binding)
    : model_(model),
      data_(data),
      binding_(binding),
      check_(model, binding),
      accelerations_(model->nv),
      forces_(model->nv) {}

Fault Probe::place(ConstSpan pose) {
  Fault fault;
  double deepest = 0;
  const auto count = [&](double depth, Obstruction obstruction) {
    if (!(depth > 0)) return;
    fault.depth += depth;
    if (depth > deepest) fault.obstruction = obstruction;
    deepest = std::max(deepest, depth);
  };
  const bool limits = (model_->opt.disableflags & (mjDSBL_CONSTRAINT | mjDSBL_LIMIT)) == 0;
  for (size_t j = 0; j < pose.size(); ++j) {
    const Drive& drive = binding_.drives[j];
    data_->qpos[drive.qpos] = pose[j];
    count(outside(pose[j], joints()[j].range.low, joints()[j].range.high) +
              model_->jnt_margin[drive.joint],
          {Obstruction::Kind::kJointLimit, drive.joint});
  }
  mj_kinematics(model_, data_);
  mj_comPos(model_, data_);
  mj_flex(model_, data_);
  mj_tendon(model_, data_);
  mj_collision(model_, data_);
  for (int tendon = 0; limits && tendon < model_->ntendon; ++tendon) {
    if (!model_->tendon_limited[tendon] || !check_.moves_tendon(tendon)) continue;
    const auto range = entry(model_->tendon_range, tendon, 2);
    count(outside(data_->ten_length[tendon], range[0], range[1]) + model_->tendon_margin[tendon],
          {Obstruction::Kind::kTendonLimit, tendon});
  }
  for (const mjContact& contact : std::span(data_->contact, data_->ncon)) {
    if (check_.counts(model_, contact) && !(allows_touch_ && check_.is_intended(model_, contact)))
      count(contact.includemargin - contact.dist,
            {Obstruction::Kind::kContact, contact.geom[0], contact.geom[1]});
  }
  return fault;
}

std::string Probe::warning(bool constraints) {
  if (constraints) mj_fwdPosition(model_, data_);
  std::string text;
  for (int type = 0; type < mjNWARNING; ++type) {
    if (std::exchange(data_->warning[type].number, 0) > 0)
      text = mju_warningText(type, data_->warning[type].lastinfo);
  }
  return text;
}

std::set<BodyPair> Probe::touching() const {
  std::set<BodyPair> pairs;
  for (const mjContact& contact : std::span(data_->contact, data_->ncon)) {
    if (contact.dist < contact.includemargin && check_.counts(model_, contact))
      pairs.insert(bodies_in(model_, contact));
  }
  return pairs;
}

Fault Probe::load(const std::vector<Motion>& motion, double share) {
  for (size_t j = 0; j < motion.size(); ++j) {
    data_->qvel[binding_.drives[j].dof] = motion[j].velocity;
    accelerations_[binding_.drives[j].dof] = motion[j].acceleration;
  }
  mj_makeM(model_, data_);
  mj_transmission(model_, data_);
  mj_fwdVelocity(model_, data_);
  mj_mulM(model_, data_, forces_.data(), accelerations_.data());
  Fault fault;
  for (size_t j = 0; j < motion.size(); ++j) {
    const Drive& drive = binding_.drives[j];
    const double friction =
        motion[j].velocity == 0
            ? 0
            : std::copysign(model_->dof_frictionloss[drive.dof], motion[j].velocity);
    const double lifted =
        model_->jnt_actgravcomp[drive.joint] ? data_->qfrc_gravcomp[drive.dof] : 0;
    const double needed = (forces_[drive.dof] + data_->qfrc_bias[drive.dof] + friction -
                           data_->qfrc_passive[drive.dof] - lifted) /
                          drive.gear;
    Interval range = available_force(model_, data_, drive, 0);
    const Interval& limit = binding_.has_motors() ? range : joints()[j].input_range;
    range = {std::clamp(range.low, limit.low, limit.high),
             std::clamp(range.high, limit.low, limit.high)};
    const double reserve = std::isinf(range.width()) ? 0 : (1 - share) * range.width() / 2;
    const double excess =
        (outside(needed, range.low, range.high) + reserve) / std::max(range.width(), 1e-9);
    if (!(excess > fault.depth)) continue;
    fault = {{}, excess, j, needed, needed > range.middle() ? range.high : range.low};
  }
  return fault;
}

Matrix Probe::inertia() {
  const size_t count = joints().size();
  Matrix result(count, count);
  mj_makeM(model_, data_);
  for (size_t j = 0; j < count; ++j) {
    Vector unit(model_->nv);
    unit[binding_.drives[j].dof] = 1;
    mj_mulM(model_, data_, forces_.data(), unit.data());
    for (size_t k = 0; k < count; ++k) result(j, k) = forces_[binding_.drives[k].dof];
    result(j, j) += model_->opt.timestep * model_->dof_damping[binding_.drives[j].dof];
  }
  return result;
}

std::string describe(const mjModel* model, const Obstruction& obstruction) {
  if (obstruction.kind == Obstruction::Kind::kContact) {
    const auto [first, second] = std::minmax(obstruction.first, obstruction.second);
    return fmt::format("{} hits {}", part_name(model, second), part_name(model, first));
  }
  const bool joint = obstruction.kind == Obstruction::Kind::kJointLimit;
  return fmt::format("{} \"{}\" hits its limit", joint ? "joint" : "tendon",
                     element_name(model, joint ? mjOBJ_JOINT : mjOBJ_TENDON, obstruction.first));
}

std::string describe(const Probe& probe, const Fault& fault) {
  if (fault.obstruction) return describe(probe.model(), fault.obstruction);
  const Joint& joint = probe.joints()[*fault.weak_joint];
  return fmt::format("joint \"{}\" needs a force of {:.3g}, past its limit of {:.3g} {}",
                     joint.name, fault.force, fault.limit, force_unit(joint.slides));
}

}  // namespace surestep
