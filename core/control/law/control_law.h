#pragma once

#include "core/control/law/predictor.h"

namespace surestep {

// What a law asks of the drives.
struct Demand {
  explicit Demand(size_t joints)
      : velocities(joints),
        accelerations(joints),
        forces(joints),
        feedback(joints),
        errors(2 * joints) {}

  Vector velocities, accelerations, forces;  // at those velocities, the forces give those
  Vector feedback;                           // the part of the forces that answers the errors
  Vector errors;                             // positions, then velocities
};

// The law of every method that learns, with a fit or without. Let e be the predicted error, T the
// period, λ the bandwidth, C the command's gain and ι the integral's corner. At a share ρ of those
// rates, the feedback's acceleration is
//
//   f(ρ) = −(ρ·(λ + C)·ė + ρ²·λC·e + ρ³·ι·λC·∫e) / (1 + λT)
//
// With B the rotors' inertia, M the whole and ρ the loop's link_share, the force is
// B·f(1) + (M − B)·f(ρ), on top of the model's inverse dynamics along the reference.
class ControlLaw {
 public:
  struct Backlog {
    double delivered;     // by a drive that has only the rate that it is trusted with
    double cut;           // what the controller's own limit on that rate took from the last command
    double behind, peak;  // the time by which both lag the law, now and lately
    double uncounted;     // of the friction that the last command compensated
  };
  struct Memory {
    double direction, acting_direction;  // of the friction that is compensated, from −1 to 1
    double friction;                     // beyond the model's, while there is no fit
    double feedback;                     // the last, under any law
    double height;                       // the square of the last gain over the highest
    double unwound;                      // of its integral, lately
    Backlog drive;
  };
  struct State {
    std::span<Memory> joints;
    PerJoint<&JointMemory::integral> integrals;  // forces
    CommandQueue commands;
  };
  struct Moment {
    const ArmLoop& loop;
    const Predictor& predicted;
    ArmModel& arm;
    bool was_limited;                     // the last command, so the integral must not wind up
    bool gives_way = false;               // the reference's velocity then answers the feedback
    std::span<const Motion> shifts = {};  // of the reference, which the joint is not to follow
  };

  explicit ControlLaw(const ServoDesign& design);

  // First in each update. Friction is compensated along the reference, so that friction which the
  // plant lacks cannot feed back.
  void turn_friction(const State& state, const Moment& now, bool starts);
  // These take the gains that the newest commands have.
  void run_fitted(const State& state, const Moment& now, Demand& demand);
  // `multisine` is empty, or has accelerations to add.
  void run_unfitted(const State& state, const Moment& now, ConstSpan multisine, Demand& demand);

  ConstSpan directions() const { return directions_; }
  // The forces that it left out of its feedback for the drive's sake.
  ConstSpan withheld() const { return withheld_; }

 private:
  void unwind(const State& state, const Moment& now, size_t joint) const;
  void find_feedback(const State& state, const Moment& now, Demand& demand);
  double share_within_rate(Backlog& drive, const JointLoop& loop, const Command& last,
                           double inertia) const;

  double period_;
  Vector scales_, directions_, withheld_, shares_;
  std::vector<Feedback> terms_;
};

}  // namespace surestep
