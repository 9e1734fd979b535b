#pragma once

namespace surestep {

// A rotor that drives its link through a spring, a gap, or both. The joint's friction acts on the
// rotor.
//
// The coupling is far too stiff for an explicit step. So its force is taken at the velocities that
// end the step, and the rotor's is eliminated. What is left for the link is a force and an
// armature, which any of MuJoCo's one-step integrators takes exactly.
class Gear {
 public:
  struct Make {
    double rotor, viscous;
    double stiffness, damping;  // a stiffness of 0 stands for a rigid gear
    double backlash;            // each way
    double timestep;
  };

  // It starts wound up by `load`, the force that the link needs.
  Gear(const Make& make, double link_position, double link_velocity, double load);

  // The parts of a time step, in this order. The first returns the link's armature, and the second
  // the force on it.
  double engage(double link_position, double link_velocity);
  double transmit(double motor_force, double dry_friction);
  // Teeth that are apart may meet within the step. The link is bound for this velocity, which a
  // unit of force changes by `link_response`. Returns what that adds to the force, and may be
  // repeated.
  double knock(double new_link_velocity, double link_response);
  void follow(double new_link_velocity);

  bool is_apart() const { return damping_ == 0; }
  double position() const { return position_; }
  double velocity() const { return velocity_; }
  // The momentum that the last step gave the rotor, beyond what one that is rigid with its link
  // would have had from the same forces.
  double twisting_impulse() const { return twisting_impulse_; }
  // What the link's inertia lacks of the whole joint's, between engage() and the next step.
  double missing_inertia() const { return inertia_ - armature_; }

 private:
  Make make_;
  double inertia_;  // with the step's viscous friction
  double position_, velocity_;
  double twist_ = 0, link_velocity_ = 0;
  double spring_ = 0, damping_ = 0;  // of the coupling in this step; both 0 in the gap
  double force_ = 0, armature_ = 0;  // that the link is given
  double free_velocity_ = 0;         // of the rotor, if nothing held it back
  double twisting_impulse_ = 0;
};

}  // namespace surestep
