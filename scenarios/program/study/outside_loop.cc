#include "scenarios/program/study/outside_loop.h"

namespace surestep {

OutsideLoop::OutsideLoop(const Robot& robot, std::unique_ptr<OutsideController> controller)
    : robot_(robot),
      controller_(std::move(controller)),
      sensors_(robot.design()),
      truth_(robot.design().plant.state_size()) {}

void OutsideLoop::find_target(double time, const ReferenceStream& stream) {
  if (stream.exists()) {
    sensed_.target = stream.delivered();
    sensed_.target_velocity = stream.delivered_velocities();
    return;
  }
  const LoopDesign& design = robot_.design();
  for (Vector* list : {&sensed_.target, &sensed_.target_velocity, &sensed_.target_acceleration})
    list->resize(robot_.joint_count());
  for (size_t j = 0; j < robot_.joint_count(); ++j) {
    const Motion target = design.target.at(j, robot_.set_point[j], time - design.lead_time());
    sensed_.target[j] = target.position;
    sensed_.target_velocity[j] = target.velocity;
    sensed_.target_acceleration[j] = target.acceleration;
  }
}

void OutsideLoop::ask(double time, const ReferenceStream& stream, Engine& engine) {
  const Span state = engine.controller_state();
  const size_t joints = robot_.joint_count();
  engine.sense(truth_);
  sensors_.read({truth_, {}, {}}, status_of(state).stream, status_of(state).updates);
  sensors_.add_errors(robot_.layout.sensor_errors(state));
  const ConstSpan positions = sensors_.measured().first(joints),
                  velocities = sensors_.measured().subspan(joints, joints);
  sensed_.positions.assign(positions.begin(), positions.end());
  sensed_.velocities.assign(velocities.begin(), velocities.end());
  find_target(time, stream);

  const OutsideAnswer& answer = controller_->step(sensed_);
  // A promise about the target itself cannot be meant for the way there.
  const bool counts = !answer.reference.empty() || time > robot_.plan.timing.settle - 1e-9;
  const bool is_force = !robot_.design().sends_set_points() && !robot_.binding.has_motors();
  for (size_t j = 0; j < joints; ++j) {
    const bool is_promised = !answer.promise.empty();
    records_in<GivenCommand>(robot_.layout.given(state))[j] = {
        answer.command[j] / (is_force ? robot_.binding.drives[j].gear : 1),
        (answer.reference.empty() ? sensed_.target : answer.reference)[j],
        sensed_.target_velocity.empty() ? 0 : sensed_.target_velocity[j], is_promised ? 1.0 : 0.0,
        is_promised && counts && answer.promise[j] < kInfinity ? std::max(answer.promise[j], 0.0)
                                                               : kNoPromise};
  }
}

}  // namespace surestep
