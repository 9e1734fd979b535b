#include "core/control/drive/set_point_drive.h"

#include "core/learning/model/servo_windows.h"

namespace surestep {

SetPointDrive::SetPointDrive(const ServoDesign& design)
    : model_(design.plant.nominal),
      period_(design.plant.period),
      shape_(window_shape(design.plant)),
      set_points_(design.plant.joints.size()) {
  for (size_t j = 0; j < set_points_.size(); ++j) {
    const Joint& joint = design.plant.joints[j];
    const JointServo& servo = model_->links[j].servo;
    const double per_input = joint.gear / servo.stiffness;
    ranges_.push_back(joint.range);
    constexpr double kUsualDelay = 0.03, kLongestStride = 0.1;
    const Link& link = model_->links[j];
    const double time = period_ + kUsualDelay, force = servo_force_limit(link);
    strides_.push_back(std::min({force * time / (servo.damping + std::abs(link.damping[0])),
                                 force * square(time) / std::abs(2 * joint.inertia * joint.gear),
                                 kLongestStride * unit_of(link)}));
    reaches_.push_back(servo.reach > 0 ? Interval{-servo.reach, servo.reach}
                                       : extent(std::array{per_input * joint.input_range.low,
                                                           per_input * joint.input_range.high}));
  }
}

void SetPointDrive::measure(Memory& memory, JointMemory& joint, size_t index, size_t window_step,
                            double position, double elapsed) const {
  constexpr double kSmoothingTime = 0.015;
  const double speed = (position - joint.position) / elapsed;
  if (memory.readings++ == 0) {
    memory.earlier_position = joint.position - elapsed * speed;
    memory.earlier_length = elapsed;
    memory.sent_before = memory.sent;
  }
  add_servo_span(shape_, joint.window, model_->links[index], window_step,
                 {{memory.earlier_position, joint.position, position},
                  {memory.sent_before, memory.sent},
                  {memory.earlier_length, elapsed}});
  memory.speed += (speed - memory.speed) * std::min(elapsed / kSmoothingTime, 1.0) + 1e-100;
  memory.earlier_position = joint.position;
  memory.earlier_length = elapsed;
}

// A joint that moves takes a set point further ahead, by its speed times its lag. A servo that is
// so stiff that it saturates within a stride can use that stride, unless it is stalled.
void SetPointDrive::send(Memory& memory, size_t j, const Order& order) {
  const double speed = memory.speed + 2 * period_ * order.acceleration;
  const double lead = speed * (order.lag + period_ / 2);
  const double stride = order.is_stalled ? 0 : strides_[j];
  const double usable = std::clamp(
      order.set_point, order.position + std::min(reaches_[j].low, -stride) + std::min(lead, 0.0),
      order.position + std::max(reaches_[j].high, stride) + std::max(lead, 0.0));
  send_as_it_is(
      memory, j,
      std::clamp(usable, order.set_point - order.most_drag, order.set_point + order.most_drag));
  memory.is_clipped = usable != order.set_point ? 1 : 0;
  memory.shortfall = std::abs(order.set_point - memory.sent);
}

void SetPointDrive::send_as_it_is(Memory& memory, size_t j, double set_point) {
  memory.sent_before = memory.sent;
  memory.sent = set_point;
  memory.is_clipped = memory.shortfall = 0;
  repeat(memory, j);
}

void SetPointDrive::repeat(Memory& memory, size_t j) {
  memory.sent = set_points_[j] = std::clamp(memory.sent, ranges_[j].low, ranges_[j].high);
}

}  // namespace surestep
