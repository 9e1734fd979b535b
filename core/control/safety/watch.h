#pragma once

#include "core/control/drive/force_drive.h"
#include "core/control/law/control_law.h"
#include "core/control/sensing/sensor_check.h"

namespace surestep {

// How far noise may take a measured error past a promise that holds. Its estimate grows with the
// very force that is to be noticed. So where the excitation has heard the noise, the estimate
// counts for at most twice that, and a wide promise is taken to have room for it already.
inline double noise_allowance(double deviations, double estimate, double heard, double promise) {
  if (std::isinf(heard)) return deviations * estimate;
  return std::max(deviations * std::min(estimate, 2 * heard) - promise / 4, 0.0);
}

// Notices, from the measurements and the commands alone, that the loop does not behave.
//
// A new load or a push moves the feedback force one way, and the joint answers it. That calls for
// an alarm and firm gains. A force that swings to and fro, stays at its limit or gets no answer
// calls for a stop.
class Watch {
 public:
  struct Memory {
    double feedback;                // smoothed
    double extreme, turn, heading;  // of the swing under way, where that began, and its sign
    double extreme_age, turn_age;
    double unexplained;              // the force that the model did not expect, smoothed
    double lobe, last_lobe;          // its peaks beyond what is allowed, in force limits
    double doubted_time, reversals;  // for how much longer the last one counts; their fading sum
    double last_swing, swings;       // a fading sum of their sizes, in force limits
    double still_force;              // when the position last changed
    double unanswered_time;
    double pressing_time;  // at the force limit, with no headway
    double losing_time, earlier_velocity;
  };
  // What an update has done.
  struct Loop {
    ConstSpan velocities;
    ConstSpan surprises;  // of the accelerations; empty at a start
    const ControlLaw& law;
    const ForceDrive& drive;
    const ArmModel& arm;
    bool is_fitted;
    std::span<const Command> sent;
    std::span<const SensorCheck::Memory> sensors;
    PerJoint<&JointMemory::noise> noise;
  };

  explicit Watch(const ServoDesign& design);

  // Holds each joint against the promise of the command that now begins to act. `heard` is empty,
  // or has the noise that the excitation found.
  static bool has_left_promise(const ArmMotion& seen, std::span<const Command> acting,
                               PerJoint<&JointMemory::noise> noise,
                               std::span<const JointResponse> heard = {});
  Stop check_loop(std::span<Memory> state, const Loop& loop) const;
  // Some joint may not be answering its force.
  static bool is_wary(std::span<const Memory> state);
  // If some joint is a quarter of the way to a stop for its swings, it forgets all swings.
  static bool forgive_ringing(std::span<Memory> state, const Stop& found);

 private:
  bool reverses(Memory& memory, const Loop& loop, size_t joint) const;
  bool oscillates(Memory& memory, const Loop& loop, size_t joint) const;
  bool bolts(const Loop& loop, size_t joint) const;
  bool is_overloaded(Memory& memory, const Loop& loop, size_t joint) const;
  bool is_unanswered(Memory& memory, const Loop& loop, size_t joint) const;

  double period_, bandwidth_, delay_;
  double smoothing_, kept_swings_;
  bool has_rate_limit_;
  Vector scales_, units_;
};

}  // namespace surestep
