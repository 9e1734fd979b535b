#include "plugin/ties.h"
#include "scenarios/program/model/own_actuators.h"
#include "scenarios/program/study/outside.h"

namespace surestep {
namespace {

class OwnActuators : public OutsideController {
 public:
  OwnActuators(const Robot& robot, ConstSpan start)
      : robot_(robot),
        model_(mj_copyModel(nullptr, robot.users_model.get())),
        inputs_(target_inputs(model_.get(), robot.users_joints)),
        answer_{Vector(robot.joint_count()), {}, {}} {
    model_->opt.disableflags |= mjDSBL_CONSTRAINT | mjDSBL_SENSOR | mjDSBL_AUTORESET;
    data_.reset(mj_makeData(model_.get()));
    reset_to_start(model_.get(), data_.get());
    rest_.assign(data_->qpos, data_->qpos + model_->nq);
    // An activation that stands for a position begins at the joint's.
    for (const TargetInput& input : inputs_) {
      for (int id = 0; id < model_->nactuator; ++id) {
        const int type = model_->actuator_dyntype[id];
        const bool holds_position =
            type == mjDYN_INTEGRATOR ||
            ((type == mjDYN_FILTER || type == mjDYN_FILTEREXACT) && input.per_position != 0);
        if (model_->actuator_ctrladr[id] != input.ctrl || !holds_position) continue;
        data_->act[model_->actuator_actadr[id] + model_->actuator_actnum[id] - 1] =
            input.offset + (input.per_position + input.per_velocity) * start[input.joint];
      }
    }
  }

  const OutsideAnswer& step(const Sensed& sensed) override {
    const double period = robot_.design().plant.period;
    for (const TargetInput& input : inputs_) {
      const size_t j = input.joint;
      const double velocity = !sensed.target_velocity.empty() ? sensed.target_velocity[j]
                              : last_target_.empty()
                                  ? 0
                                  : (sensed.target[j] - last_target_[j]) / period;
      data_->ctrl[input.ctrl] =
          input.offset + input.per_position * sensed.target[j] + input.per_velocity * velocity;
    }
    last_target_ = sensed.target;
    for (int step = 0; step < robot_.binding.steps_per_update; ++step) {
      place(sensed, step * model_->opt.timestep);
      mj_step(model_.get(), data_.get());
      for (size_t j = 0; step == 0 && j < answer_.command.size(); ++j) {
        // A servo's damping is too stiff to be sent as a force, so it gets the set point for that.
        const JointServo& servo = robot_.binding.drives[j].servo;
        answer_.command[j] =
            servo ? sensed.positions[j] +
                        (force_on(j) + servo.damping * sensed.velocities[j]) / servo.stiffness
                  : force_on(j);
      }
    }
    if (!all_finite(answer_.command))
      throw ControllerFailure("the model's own actuators gave a force that is not finite");
    return answer_;
  }

 private:
  void place(const Sensed& sensed, double later) {
    std::ranges::copy(rest_, data_->qpos);
    std::fill_n(data_->qvel, model_->nv, 0);
    for (size_t j = 0; j < sensed.positions.size(); ++j) {
      const int joint = robot_.users_joints[j];
      data_->qpos[model_->jnt_qposadr[joint]] = sensed.positions[j] + later * sensed.velocities[j];
      data_->qvel[model_->jnt_dofadr[joint]] = sensed.velocities[j];
    }
  }

  double force_on(size_t joint) const {
    double force = 0;
    for (int id = 0; id < model_->nactuator; ++id) {
      if (joint_of(model_.get(), id) != robot_.users_joints[joint] || is_passive(model_.get(), id))
        continue;
      const int output = model_->actuator_outadr[id];
      force += entry(model_->actuator_gear, output, 6)[0] * data_->actuator_force[output];
    }
    return force;
  }

  const Robot& robot_;
  ModelPointer model_;
  DataPointer data_;
  std::vector<TargetInput> inputs_;
  Vector rest_, last_target_;
  OutsideAnswer answer_;
};

}  // namespace

std::unique_ptr<OutsideController> make_own_actuators(const Robot& robot, ConstSpan start) {
  return std::make_unique<OwnActuators>(robot, start);
}

}  // namespace surestep
