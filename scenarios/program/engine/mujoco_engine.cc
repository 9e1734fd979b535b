#include "core/base/fail.h"
#include "scenarios/program/engine/engine.h"
#include "scenarios/program/task/sweep.h"

namespace surestep {

MujocoEngine::MujocoEngine(const Scenario& scenario, const Robot& robot)
    : robot_(robot),
      varied_(scenario.changes_plant() ? mj_copyModel(nullptr, robot.model.get()) : nullptr),
      data_(mj_makeData(model())),
      obstructed_(model(), robot.binding) {
  if (!data_) fail("the plugin did not start: {}", last_warning());
}

bool MujocoEngine::way_is_clear(const Conditions& conditions) {
  if (!robot_.plan.motion_is_clear) return true;  // no start would be better than another
  robot_.reset(model(), data());
  Probe probe(model(), data(), robot_.binding);
  return !approach_fault(probe, robot_.design().target, conditions.set_point, conditions.state,
                         robot_.design().tuning.approach_time, false);
}

bool MujocoEngine::start(const Conditions& conditions) {
  if (varied_) {
    apply_change(conditions.plant, robot_, varied_.get(), data());
    changes_ = {conditions, robot_, model()};
  }
  const bool clear = way_is_clear(conditions);
  robot_.reset(model(), data());
  const size_t joints = robot_.joint_count();
  for (size_t j = 0; j < joints; ++j) {
    const Drive& drive = robot_.binding.drives[j];
    data_->qpos[drive.qpos] = conditions.state[j];
    data_->ctrl[drive.ctrl] = conditions.set_point[j];
    data_->qvel[drive.dof] = conditions.state[joints + j];
    if (robot_.binding.has_motors()) data_->act[drive.act] = conditions.state[2 * joints + j];
  }
  plugin_header(model(), data(), robot_.instance).motor_factors = conditions.plant.motor;
  status_of(controller_state()).stream = static_cast<double>(conditions.stream);
  foreign_warning().clear();
  start_time_ = data_->time;
  has_sensed_ = false;
  mj_fwdPosition(model(), data());
  drivetrain_.reset();
  if (!conditions.plant.drives.empty())
    drivetrain_.emplace(conditions, robot_, varied_.get(), data());
  return clear && !obstruction();
}

void MujocoEngine::read_encoders() {
  if (!std::exchange(has_sensed_, true) && drivetrain_ && robot_.layout.sensor_errors.size > 0)
    drivetrain_->sense(data(), robot_.layout.sensor_errors(controller_state()));
}

void MujocoEngine::sense(Span truth) {
  read_encoders();
  const size_t joints = robot_.joint_count();
  for (size_t j = 0; j < joints; ++j) {
    truth[j] = data_->qpos[robot_.binding.drives[j].qpos];
    truth[joints + j] = data_->qvel[robot_.binding.drives[j].dof];
  }
}

bool MujocoEngine::advance(ConstSpan push) {
  read_encoders();
  has_sensed_ = false;
  contact_ = {};
  if (const Status& status = status_of(controller_state()); status.phase() >= Phase::kTrack)
    robot_.schedule.play(
        robot_.design().target.path_time(status.phase_time - robot_.design().lead_time()), data());
  for (int step = 0; step < robot_.binding.steps_per_update; ++step) {
    for (size_t j = 0; j < robot_.joint_count(); ++j)
      data_->qfrc_applied[robot_.binding.drives[j].dof] = push.empty() ? 0 : push[j];
    if (varied_) changes_.act(robot_, varied_.get(), data(), data_->time - start_time_);
    drivetrain_ ? drivetrain_->step(varied_.get(), data(), step == 0) : mj_step(model(), data());
    if (drivetrain_ && step == 0) drivetrain_->note_servo_forces(robot_.layout, controller_state());
    if (data_->ncon > 0 && robot_.design().task.tool_chain) {
      const Vec3 force = force_on_tool(model(), data(), robot_.binding, obstructed_);
      contact_ = {step == 0 ? force : contact_.force, std::max(contact_.peak, force.norm())};
    }
    const mjWarningStat* warnings = data_->warning;
    if (warnings[mjWARN_BADQPOS].number + warnings[mjWARN_BADQVEL].number +
            warnings[mjWARN_BADQACC].number >
        0)
      return false;
  }
  if (drivetrain_) drivetrain_->note_twist(robot_.layout, controller_state());
  return true;
}

void MujocoEngine::ask(ConstSpan set_point, ConstSpan velocities) {
  for (size_t j = 0; j < set_point.size(); ++j) {
    const Drive& drive = robot_.binding.drives[j];
    data_->ctrl[drive.ctrl] = set_point[j];
    if (drive.velocity_input >= 0)
      data_->ctrl[model()->actuator_ctrladr[drive.velocity_input]] = velocities[j];
  }
}

Span MujocoEngine::controller_state() {
  return surestep::controller_state(model(), data(), robot_.instance, robot_.layout.size());
}

std::optional<Warning> MujocoEngine::warning() const {
  for (int type = 0; type < mjNWARNING; ++type) {
    if (data_->warning[type].number > 0) return Warning{type, data_->warning[type].lastinfo};
  }
  return foreign_warning().empty() ? std::nullopt : std::optional(Warning{mjNWARNING, 0});
}

std::unique_ptr<Engine> make_engine(const Scenario& scenario, const Robot& robot) {
  if (scenario.engine == EngineKind::kOdeint) return make_odeint_engine(scenario, robot);
  return std::make_unique<MujocoEngine>(scenario, robot);
}

}  // namespace surestep
