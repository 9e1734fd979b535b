#include "scenarios/program/fitted/fitted_spec.h"

#include <fmt/core.h>

#include <algorithm>

#include "plugin/ties.h"
#include "scenarios/program/model/replaced_actuators.h"
#include "scenarios/program/model/spec_edits.h"

namespace surestep {
namespace {

void make_explicit(mjsBody& body) {
  body.explicitinertial = true;
  body.ialt.type = mjORIENTATION_QUAT;
  std::ranges::fill(body.fullinertia, kNotANumber);
}

class SpecWriter {
 public:
  SpecWriter(mjSpec* spec, const mjModel* model) : spec_(spec), model_(model) {}

  // The compiler would otherwise put its own values in place of those that are written.
  void settle_inertias() const {
    mjsCompiler& compiler = spec_->compiler;
    if (compiler.inertiafromgeom != mjINERTIAFROMGEOM_TRUE && compiler.settotalmass <= 0 &&
        compiler.boundmass + compiler.boundinertia == 0)
      return;
    for (int id = 1; id < model_->nbody; ++id) {
      mjsBody& own = body(id);
      make_explicit(own);
      own.mass = model_->body_mass[id];
      std::ranges::copy(entry(model_->body_ipos, id, 3), own.ipos);
      std::ranges::copy(entry(model_->body_iquat, id, 4), own.iquat);
      std::ranges::copy(entry(model_->body_inertia, id, 3), own.inertia);
    }
    compiler.inertiafromgeom = mjINERTIAFROMGEOM_AUTO;
    compiler.settotalmass = -1;
    compiler.boundmass = compiler.boundinertia = 0;
  }

  void write(const FittedBody& fitted) const {
    mjsBody& own = body(fitted.id);
    make_explicit(own);
    fitted.write(own.mass, own.ipos, own.iquat, own.inertia);
  }

  void write(const FittedJoint& fitted) const {
    mjsJoint& joint = *mjs_asJoint(element_with_id(spec_, mjOBJ_JOINT, fitted.id));
    std::ranges::fill(joint.springdamper, 0);
    joint.armature = fitted.armature;
    joint.damping[0] = fitted.damping;
    joint.frictionloss = fitted.friction;
    joint.stiffness[0] = fitted.stiffness;
    for (int id = 0; id < model_->nactuator; ++id) {
      if (joint_of(model_, id) != fitted.id) continue;
      actuator(id).armature *= fitted.actuator_armature;
      actuator(id).damping[0] *= fitted.actuator_damping;
    }
  }

  // Returns what it could not write, or "".
  std::string write(int joint, const FittedDrive& drive, double reach) const {
    const std::vector<int> ids = driving_actuators(model_, joint);
    const ReplacedActuators own(model_, joint, ids);
    if (drive.stiffness > 0) return write_servos(joint, ids, own, drive, reach * drive.stiffness);
    if (drive.delay == 0) return "";
    if (ids.empty() || own.servo) return "the delay of the torques, for want of a motor";
    for (const int id : ids) write_delay(actuator(id), drive.delay - own.lag);
    return "";
  }

 private:
  mjsBody& body(int id) const { return *mjs_asBody(element_with_id(spec_, mjOBJ_BODY, id)); }
  mjsActuator& actuator(int id) const {
    return *mjs_asActuator(element_with_id(spec_, mjOBJ_ACTUATOR, id));
  }

  std::string write_servos(int joint, const std::vector<int>& ids, const ReplacedActuators& own,
                           const FittedDrive& drive, double force) const {
    const auto is_plugin = [&](int id) { return model_->actuator_plugin[id] >= 0; };
    if (ids.empty()) {
      write_delay(add_servo(joint, drive, force), drive.delay);
      return "";
    }
    if (!own.servo || std::ranges::any_of(ids, is_plugin))
      return "the gains and delay of a position servo, for want of a built-in position actuator";
    write_gains(ids, own, drive, force);
    for (const int id : ids) write_delay(actuator(id), drive.delay - own.lag);
    return "";
  }

  // As for a URDF, which has no actuators.
  mjsActuator& add_servo(int joint, const FittedDrive& drive, double force) const {
    const std::string name = ensure_name(spec_, model_, mjOBJ_JOINT, joint);
    mjsActuator& servo = add_joint_actuator(spec_, name, name);
    servo.biastype = mjBIAS_AFFINE;
    servo.gainprm[0] = drive.stiffness;
    servo.biasprm[1] = -drive.stiffness;
    servo.biasprm[2] = -drive.damping;
    if (force > 0) set_limit(servo.forcelimited, servo.forcerange, {-force, force});
    return servo;
  }

  // Each of the joint's actuators keeps its share. `force` is 0 where no limit was found.
  void write_gains(const std::vector<int>& ids, const ReplacedActuators& own,
                   const FittedDrive& drive, double force) const {
    for (const int id : ids) {
      mjsActuator& servo = actuator(id);
      const auto bias = entry(model_->actuator_biasprm, id, mjNBIAS);
      const double factor = drive.stiffness / own.servo.stiffness;
      const double damping =
          own.servo.damping > 0 ? bias[2] / own.servo.damping : bias[1] / own.servo.stiffness;
      servo.gainprm[0] *= bias[1] != 0   ? factor
                          : bias[2] != 0 ? damping * drive.damping / bias[2]
                                         : 1;
      servo.biasprm[0] *= factor;
      servo.biasprm[1] = bias[1] * factor;
      servo.biasprm[2] = damping * drive.damping;
    }
    if (force == 0 || ids.size() > 1) return;
    mjsActuator& servo = actuator(ids.front());
    set_limit(servo.forcelimited, servo.forcerange,
              {-force / std::abs(own.gear), force / std::abs(own.gear)});
  }

  void write_delay(mjsActuator& own, double delay) const {
    const double step = model_->opt.timestep;
    own.delay = delay < step / 10 ? 0 : delay;
    if (own.delay == 0) return;
    // Twice the samples that it takes, so that the time step can still be halved.
    own.nsample = std::max(own.nsample, 2 + static_cast<int>(std::ceil(2 * delay / step)));
    own.interp = 1;
  }

  mjSpec* spec_;
  const mjModel* model_;
};

}  // namespace

FittedDrive::FittedDrive(const FoundPlant& plant, size_t joint) {
  const JointServo& servo = plant.model.links[joint].servo;
  const double late = plant.joints[joint].delay + plant.joints[joint].lag - servo.feed_forward;
  stiffness = servo.stiffness;
  delay = std::max(late, 0.0);
  damping = std::max(servo.damping + std::min(late, 0.0) * stiffness, 0.0);
}

Names write_into_spec(const ModelFile& file, const mjModel* model, const FittedTree& tree,
                      const FoundPlant& plant) {
  const SpecWriter writer(file.spec(), model);
  writer.settle_inertias();
  for (const FittedBody& body : tree.bodies_of(plant)) writer.write(body);
  for (const FittedJoint& joint : tree.joints_of(plant)) writer.write(joint);
  Names lost;
  for (size_t j = 0; j < tree.joints().size(); ++j) {
    const std::string clause =
        writer.write(tree.joints()[j], FittedDrive(plant, j), plant.model.links[j].servo.reach);
    if (!clause.empty() && std::ranges::count(lost, clause) == 0) lost.push_back(clause);
  }
  if ((model->opt.disableflags & (mjDSBL_CONSTRAINT | mjDSBL_FRICTIONLOSS)) != 0)
    lost.emplace_back("dry friction, which is written, but which the model's flags switch off");
  if ((model->opt.disableflags & mjDSBL_DAMPER) != 0)
    lost.emplace_back("damping, which is written, but which the model's flags switch off");
  return lost;
}

}  // namespace surestep
