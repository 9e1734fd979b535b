#pragma once

#include "core/control/common/part_state.h"
#include "core/control/law/servo_response.h"
#include "core/learning/model/servo_input.h"

namespace surestep {

// Finds the set point that makes a servo aim at a place. It keeps that inside the joint's range,
// and within what the servo's force can use. It follows what the servo makes of it, and sums the
// windows of that.
class SetPointDrive {
 public:
  struct Memory {
    double sent, sent_before;
    double earlier_position, earlier_length, readings;
    double speed;      // smoothed
    double shortfall;  // of the last set point
    double is_clipped;
    ServoInput input;
    double aim, profile;   // the last, and where the servo's profile must be to give that
    double needed, lag;    // the distance that the motion takes, but for its speed times that lag
    double integral;       // the servo's
    double earlier_plain;  // the set point that a plain servo would have had
  };
  struct Order {
    double aim;
    double position;  // as measured
    // How far the limit of force may move the aim. A sensor that is wrong about the joint would
    // otherwise lead it on for ever.
    double most_drag;
    bool is_stalled;
    Motion motion = {};
    double lag = 0, needed = 0;  // the distance that the motion's force takes
  };

  explicit SetPointDrive(const ServoDesign& design);

  // First in each update. Without a fit, a servo may be far softer than its model.
  void use(const NominalModel& model, bool is_fitted);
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
  double within_reach(const Memory& memory, size_t joint, const Order& order) const;

  const NominalModel* model_ = nullptr;
  double period_;
  WindowShape shape_;
  std::vector<Interval> ranges_, forces_, reaches_;
  std::vector<Interval> rooms_;  // for an aim about the position
  Vector inertias_;
  Vector strides_;  // how far a saturated servo takes its joint before the next set point acts
  Vector set_points_;
};

}  // namespace surestep
