#pragma once

#include "core/control/tuning/joint_loop.h"
#include "core/learning/identify/loop_response.h"

namespace surestep {

// One joint's closed loop in one motion of the arm: the delay and lag that its JointLoop predicts
// over, and at each frequency a bound on how far the measured response may lie from those.
class LoopModel {
 public:
  struct Figures {
    // The least distance of the Nyquist curve from −1, for any plant within the bound.
    double modulus_margin = kInfinity;
    double jitter = 0;    // the deviation of the command's change in one update, from the noise
    double yielding = 0;  // that of the error, under a disturbance of 1 that changes in about 0.1 s
  };

  // `uncertainty(frequency)` is relative to the response that the loop predicts over. In a gap the
  // encoder may also answer more strongly, by up to `slack` times the links' inertia over the
  // rotor's.
  LoopModel(const JointLoop& loop, double rotor_share, double slack, const auto& uncertainty)
      : rotor_share_(rotor_share), most_gain_(slack * (1 / std::max(rotor_share, 0.01) - 1)) {
    for (Point& point : points_ = grid(loop)) point.uncertainty = uncertainty(point.frequency);
  }

  // At the loop's highest gain.
  Figures figures(const JointLoop& loop, const SensorNoise& noise) const;

 private:
  struct Point {
    double frequency, weight;
    Complex back, acting;  // the responses of one period's delay, and of the loop's
    double uncertainty = 0;
  };

  // The closed loop's response, and the command's to a unit of each measurement.
  struct Paths {
    Complex closed, to_position, to_velocity;
  };

  static Paths through_observer(const JointLoop& loop, const Feedback& gains, const Point& point);
  static Paths through_servo(const JointLoop& loop, const Point& point);
  static std::vector<Point> grid(const JointLoop& loop);

  double rotor_share_, most_gain_;
  std::vector<Point> points_;
};

// The largest error that a disturbance within ±1 can cause. That is one of the acceleration, or of
// a position servo's aim.
struct WorstResponse {
  double sudden;    // whatever its course, which is the loop's ℓ₁ gain
  double steady;    // if it never changes
  double creeping;  // more, for each 1/s of the rate at which it may

  double at(double rate) const { return std::min(sudden, steady + rate * creeping); }
};

// In a motion that has this share of its inertia in the rotors.
WorstResponse worst_response(const JointLoop& loop, double gain, double rotor_share);

}  // namespace surestep
