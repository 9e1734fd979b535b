#pragma once

#include "core/learning/identify/joint_run.h"

namespace surestep {

// What can be learned of one servo and its joint. Forces are given as the distances of the set
// point that make them, and limits as their inverses, so that a 0 leaves an effect out.
enum ServoValue : size_t {
  kCompliance,
  kDeadTime,
  kFriction,
  kSteadyForce,
  // These two stay as the model has them, unless the motion calls for others.
  kLag,    // all damping
  kRotor,  // its inertia
  // A servo has each of these only if its motion calls for it.
  kFrictionPerLoad,
  kStictionShare,
  kSpring,  // a cable's, or what the model has wrong in the weights
  kDeadBand,
  kIntegralRate,
  kFeedForward,
  kPerSpeed,
  kPerAcceleration,
  kPerReach,
  kServoValues
};
using ServoValues = std::array<double, kServoValues>;

// The link as these values have it.
Link link_with(const ServoValues& values, Link given);

// One joint, run from its set points alone, while the others move as they were measured.
class JointReplay {
 public:
  JointReplay(const Link& given, std::vector<JointRun> runs)
      : given_(given), runs_(std::move(runs)) {}

  // At each row: the position less the measured one.
  void write_errors(const ServoValues& values, Vector& errors);
  // The largest force of the last replay.
  double hardest() const { return hardest_; }
  // The largest of these errors, once their mean over a window has been taken off.
  double roughness(ConstSpan errors) const;
  const std::vector<JointRun>& runs() const { return runs_; }

 private:
  void replay(const ServoValues& values, const JointServo& servo, const JointRun& run,
              Vector& errors);

  Link given_;
  std::vector<JointRun> runs_;
  double hardest_ = 0;
};

}  // namespace surestep
