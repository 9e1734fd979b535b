#pragma once

#include "core/control/residual_servo.h"
#include "core/io/nominal_file.h"

namespace surestep {

// The residual scheme for a loop of your own, with no simulator behind it. Call step() once a
// period and send the forces that it returns, or under command = "position" the set points.
//
// Without a fit it excites the arm about the first target, fits, and then tracks. The fit runs on a
// thread of its own, and the excitation goes on until it is there. Apart from the fit and any
// warning, step() allocates nothing. A copy goes on exactly as the original would.
class Servo {
 public:
  // `settings` are controller keys. They must give `period`, and override those of the file.
  // `joints` may name some of the model's, and the others are then taken to stay at their zeros.
  Servo(const NominalFile& robot, const Settings& settings);
  // Tracks from the first step.
  Servo(const Fit& fit, const Settings& settings);

  // Each span has a value per joint, and all but `position` and `target` may be empty. A target
  // without a velocity is taken as a stream of set points. `elapsed` is the time since the last
  // call, if that may not be the period. The forces are finite and within the limits. While a
  // measurement is not usable they hold the arm's weight, and fault() says so.
  // Set points need no velocities, and the last stand while a measurement is not usable. Since none
  // is safe before the first that is, that step throws.
  ConstSpan step(ConstSpan position, ConstSpan velocity, ConstSpan target,
                 ConstSpan target_velocity = {}, ConstSpan target_acceleration = {},
                 std::optional<double> elapsed = std::nullopt);
  // With the key `tool`: the same, for a stream of places for the tool in the model's world. The
  // position is x, y and z, and the orientation is empty or a quaternion w, x, y, z.
  ConstSpan step_tool(ConstSpan position, ConstSpan velocity, ConstSpan tool_position,
                      ConstSpan tool_orientation = {},
                      std::optional<double> elapsed = std::nullopt);
  // From the next step on the arm carries this load, beyond what the fit knows. Its centre is x, y
  // and z in the tool's frame, or empty for the tool itself. What is wrong in it is still learned.
  void set_payload(double mass, ConstSpan centre = {});
  // The motion that follows repeats the one that followed the last call, and the Servo learns from
  // it. The first call allocates, for a cycle of up to a minute. The key `cycle_time` does the same
  // at fixed intervals.
  void begin_cycle();
  // What it has learned of the cycle, as the text of a file for the key `cycle_file`.
  std::string cycle_text() const;
  // As new, but keeping its fit, its cycle and its declared load. It ends a stop.
  void reset();
  // Makes the step at which the fit is due wait for it, so that a simulation repeats exactly, or
  // else never. Without this call, it waits only by as much as the loop is ahead of the wall clock.
  void wait_for_fit(bool waits = true);
  bool waits_for_fit() const;
  // Whether the next step may.
  bool may_wait() const;

  // These are for the instant of the measurement last given.
  // "exciting", "fitting", "tracking", "contact", "alarm", "stopped" or "fault".
  std::string_view status() const;
  // A sentence on that status.
  std::string reason() const;
  Phase phase() const { return phase_of(scalars_.last_phase); }
  ConstSpan reference() const { return reference_; }
  // The half width about the reference. Infinite where nothing is promised.
  ConstSpan promise() const { return promise_; }
  // A half width about the target, which a whole cycle leaves with a chance
  // of one in twenty. Infinite until enough cycles are known, and while the target is another.
  ConstSpan cycle_envelope() const { return envelope_; }
  // The tool is within a radius of this place, and within an angle of the reference's orientation.
  // Both are infinite where nothing is promised. These throw without the key `tool`.
  std::array<double, 3> tool_reference() const;
  double tool_promise() const;
  double tool_angle_promise() const;
  // The world's force on the tool, and a radius that holds its error. That is infinite without a
  // fit or a measurement, and where the joints cannot feel some direction. These throw likewise.
  std::array<double, 3> tool_force() const;
  double tool_force_bound() const;
  // The arm is not as the fit knows it. While this stands, nothing is promised.
  bool alarm() const { return alarm_; }
  bool fault() const { return scalars_.fault != 0; }
  // Of the latest step; nearly always none.
  const Names& warnings() const { return warnings_; }

  const ServoDesign& design() const { return design_; }
  // A table of each joint's range, speed, force and force rate, as they are in force.
  std::string describe_limits() const;
  // The one that it was given, or has made.
  const std::optional<Fit>& fit() const { return fit_; }
  const JointMemory& joint(size_t index) const { return layout_.joint(state_, index); }
  // The acceleration that the model expects of a joint until the next step.
  double expected_acceleration(size_t index) const { return joint(index).expected; }

  // All that it remembers, for a Servo that this build has made from the same arguments. That one
  // must also be given the fit that this one has made, if any.
  Vector memory() const;
  void restore(ConstSpan memory, const std::optional<Fit>& made_fit);

 private:
  Servo(ServoDesign design, std::optional<Fit> fit);
  ServoState shared_state();
  void take_readout();
  void make_room_for_cycle();
  ConstSpan advance(ConstSpan position, ConstSpan velocity, const Asked& asked,
                    std::optional<double> elapsed);

  struct Scalars {
    double phase, seed, updates, time, started, warned_of_cap, blend_start;
    double gain, sliding, bound, capped, saturated, fault;
    double kept, fit_stamp;
    double last_phase, is_blind;  // at the last measurement
  };

  ServoDesign design_;
  std::optional<Fit> fit_;
  Hidden<ServoParts> parts_;
  ResidualLayout layout_;
  Scalars scalars_{};
  Vector state_, set_point_, offsets_, reference_, demand_, promise_, envelope_;
  bool alarm_ = false;
  Names warnings_;
};

}  // namespace surestep
