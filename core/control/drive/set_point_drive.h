#pragma once

#include "core/control/common/part_state.h"
#include "core/control/law/servo_response.h"

namespace surestep {

// Keeps each set point inside the joint's range, and within what the servo's force can use. It
// remembers what it sent, and sums the windows of that.
class SetPointDrive {
 public:
  struct Memory {
    double sent, sent_before;
    double earlier_position, earlier_length, readings;
    double speed;      // smoothed
    double shortfall;  // of the last set point
    double is_clipped;
  };
  struct Order {
    double set_point;
    double position;  // as measured
    // How far the limit of force may move the set point. A sensor that is wrong about the joint
    // would otherwise lead it on for ever.
    double most_drag;
    double lag, acceleration;
    bool is_stalled;
  };

  explicit SetPointDrive(const ServoDesign& design);

  // Before the joint's memory has the new position.
  void measure(Memory& memory, JointMemory& joint, size_t index, size_t window_step,
               double position, double elapsed) const;
  void send(Memory& memory, size_t joint, const Order& order);
  // With no regard to the joint's position.
  void send_as_it_is(Memory& memory, size_t joint, double set_point);
  // The last one stands, and its span goes on.
  void repeat(Memory& memory, size_t joint);

  ConstSpan set_points() const { return set_points_; }
  size_t window_steps() const { return shape_.steps(); }
  // The distance at which a servo gives all of its force.
  double reach(size_t joint) const { return reaches_[joint].width() / 2; }

 private:
  std::shared_ptr<const NominalModel> model_;
  double period_;
  WindowShape shape_;
  std::vector<Interval> ranges_, reaches_;
  Vector strides_;  // how far a saturated servo takes its joint before the next set point acts
  Vector set_points_;
};

}  // namespace surestep
