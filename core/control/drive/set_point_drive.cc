#include "core/control/drive/set_point_drive.h"

#include "core/learning/model/servo_windows.h"
#include "core/learning/streams.h"

namespace surestep {

SetPointDrive::SetPointDrive(const ServoDesign& design)
    : period_(design.plant.period),
      shape_(window_shape(design.plant)),
      reaches_(design.plant.joints.size()),
      rooms_(reaches_),
      strides_(reaches_.size()),
      set_points_(reaches_.size()) {
  for (const Joint& joint : design.plant.joints) {
    ranges_.push_back(joint.range);
    forces_.push_back(extent(
        std::array{joint.gear * joint.input_range.low, joint.gear * joint.input_range.high}));
    inertias_.push_back(std::abs(joint.inertia * joint.gear));
  }
}

void SetPointDrive::use(const NominalModel& model, bool is_fitted) {
  constexpr double kUsualDelay = 0.03, kLongestStride = 0.1, kUnknownReach = 0.4;
  model_ = &model;
  for (size_t j = 0; j < reaches_.size(); ++j) {
    const Link& link = model.links[j];
    const JointServo& servo = link.servo;
    const double time = period_ + kUsualDelay, force = servo_force_limit(link);
    strides_[j] =
        std::min({force * time / (servo.damping + std::abs(link.damping[0])),
                  force * square(time) / (2 * inertias_[j]), kLongestStride * unit_of(link)});
    reaches_[j] = servo.reach > 0 ? Interval{-servo.reach, servo.reach}
                                  : Interval{forces_[j].low / servo.stiffness,
                                             forces_[j].high / servo.stiffness};
    const double least = is_fitted ? 0 : kUnknownReach * unit_of(link);
    rooms_[j] = {std::min(reaches_[j].low, -least), std::max(reaches_[j].high, least)};
  }
}

void SetPointDrive::measure(Memory& memory, JointMemory& joint, size_t index, size_t window_step,
                            double position, double elapsed) const {
  constexpr double kSmoothingTime = 0.015;
  const Link& link = model_->links[index];
  const double speed = (position - joint.position) / elapsed,
               middle = (position + joint.position) / 2;
  const double periods = std::clamp<double>(std::round(elapsed / period_), 1, ServoInput::kPeriods);
  double error = -middle;
  for (size_t k = 0; k < as_count(periods); ++k)
    error += memory.input.advance(link.servo, memory.sent, period_) / periods;
  double plain = middle + past_dead_band(link.servo, error);
  if (link.servo.integral_rate > 0) {
    plain += memory.integral / 2;
    memory.integral =
        followed_integral(link.servo, memory.integral, error, memory.needed + memory.lag * speed,
                          elapsed, memory.readings * period_);
    plain += memory.integral / 2;
  }
  if (memory.readings++ == 0) {
    memory.earlier_position = joint.position - elapsed * speed;
    memory.earlier_length = elapsed;
    memory.earlier_plain = plain;
  }
  add_servo_span(shape_, joint.window, link, window_step,
                 {{memory.earlier_position, joint.position, position},
                  {memory.earlier_plain, plain},
                  {memory.earlier_length, elapsed}});
  memory.speed += (speed - memory.speed) * std::min(elapsed / kSmoothingTime, 1.0) + 1e-100;
  memory.earlier_position = joint.position;
  memory.earlier_length = elapsed;
  memory.earlier_plain = plain;
}

// A joint that moves takes an aim further ahead, by its speed times its lag, less what the servo's
// integral supplies. A servo that is so stiff that it saturates within a stride can use that
// stride, unless it is stalled.
double SetPointDrive::within_reach(const Memory& memory, size_t j, const Order& order) const {
  constexpr double kFastestRetreat = 0.5;
  const Link& link = model_->links[j];
  const double speed =
      memory.speed + (order.is_stalled ? 0 : 2 * period_ * order.motion.acceleration);
  const double lead = speed * (order.lag + period_ / 2),
               unsupplied = lead - (link.servo.integral_rate > 0 ? memory.integral : 0);
  const double stride = (order.is_stalled ? 0 : strides_[j]) + link.servo.dead_band;
  const double usable = std::clamp(
      order.aim,
      order.position + std::min(rooms_[j].low, -stride) + std::min({lead, unsupplied, 0.0}),
      order.position + std::max(rooms_[j].high, stride) + std::max({lead, unsupplied, 0.0}));
  if (memory.readings == 0) return usable;
  // A servo with a feed-forward has no damping against a set point that follows its joint.
  const double retreat = kFastestRetreat * unit_of(link) * period_;
  return std::clamp(usable, std::min(order.aim, memory.aim - retreat),
                    std::max(order.aim, memory.aim + retreat));
}

void SetPointDrive::send(Memory& memory, size_t j, const Order& order) {
  constexpr double kLongestLead = 0.5;
  const Link& link = model_->links[j];
  const JointServo& servo = link.servo;
  const double usable = within_reach(memory, j, order);
  const double aim = memory.aim =
      std::clamp(usable, order.aim - order.most_drag, order.aim + order.most_drag);
  memory.lag = order.lag - servo.delay;
  memory.needed = order.needed - memory.lag * order.motion.velocity;
  if (memory.readings == 0 || servo.integral_rate == 0) memory.integral = order.needed;
  // The servo's profile has to run ahead of the joint by the lag that its feed-forward leaves.
  const double profile_speed =
      order.motion.velocity + (memory.lag - servo.feed_forward) * order.motion.acceleration;
  if (memory.readings == 0) {
    memory.input.start(servo, aim - servo.delay * profile_speed, profile_speed, period_);
    memory.profile = memory.input.last_mean;
  }
  memory.profile =
      aim + (memory.profile - aim) * servo.feed_forward / (servo.feed_forward + period_);
  const double most = order.is_stalled ? 0 : kLongestLead * unit_of(link);
  send_as_it_is(memory, j,
                memory.profile +
                    std::clamp(ServoProfile::trailing(servo, profile_speed, period_), -most, most));
  memory.is_clipped = usable != order.aim ? 1 : 0;
  const double reached = ServoProfile(memory.input.profile).advance(servo, memory.sent, period_);
  memory.shortfall = std::abs(order.aim - aim) + std::abs(reached - memory.profile);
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
