#pragma once

#include "core/base/random.h"
#include "scenarios/program/engine/conditions.h"
#include "scenarios/program/engine/gear.h"
#include "scenarios/program/engine/true_servo.h"

namespace surestep {

// All that lies between a study's controller and its links: the bus, each motor's drive, its gear
// and its encoder. The controller is told none of it.
class Drivetrain {
 public:
  // `varied` has had the conditions' change applied, and `data` is at the start. The drives begin
  // with the force that keeps the arm as it is.
  Drivetrain(const Conditions& conditions, const Robot& robot, mjModel* varied, mjData* data);

  // Before each update. It writes how far each reading is from the truth: positions, then
  // velocities.
  void sense(const mjData* data, Span errors);
  // In place of mj_step, since a command must pass the drive within the step that makes it.
  void step(mjModel* varied, mjData* data, bool updates);
  // After an update's step, where joints are sent set points. The plugin knows only the model's
  // servos, so this puts the true ones' forces in place of what it has noted.
  void note_servo_forces(const LoopLayout& layout, Span state) const;

  // After an update's steps, so that the bound is judged by the rotors' motion too.
  void note_twist(const LoopLayout& layout, Span state);

 private:
  struct Axis {
    Drive drive;
    DriveChange change;
    double limit, unit;
    Vector under_way;  // a ring of commands, one for each time step of the longest delay
    double held, slewed, lagging;
    double counted, speed;  // as the encoder last gave them
    std::optional<Gear> gear;
    std::optional<TrueServo> servo;
    double load;  // the motor's last force

    double servo_damping() const { return servo ? servo->damping() : 0; }
  };

  size_t steps_in(double time) const { return static_cast<size_t>(std::round(time / timestep_)); }
  double deliver(Axis& axis, double command, bool updates, bool is_lost) const;
  // Returns whether it has changed a force.
  bool add_knocks(const mjModel* varied, mjData* data);
  void integrate(mjModel* varied, mjData* data);
  void add_twist(const mjModel* varied, const mjData* data);
  static double encoder_position(const Axis& axis, const mjData* data);

  std::vector<Axis> axes_;
  double timestep_, period_;
  Random losses_, jitters_;
  size_t steps_ = 0, jitter_ = 0;
  int set_point_sensor_;
  // Per joint, or empty where no bound is audited or no gear twists: the velocity that the rotors
  // have added to the common motion since the last update.
  Vector twist_gains_;
  Vector inertia_, impulses_, scratch_, unit_, column_;
  Matrix responses_;  // per joint, each velocity's change under a unit of its force in one step
};

}  // namespace surestep
