#pragma once

#include "core/control/law/muffler.h"
#include "core/control/law/predictor.h"
#include "core/control/pid_law.h"

namespace surestep {

// What a law left out of its feedback for the drive's sake.
struct Withheld {
  Vector accelerations, forces;
};

// Each joint's acceleration, and the force for it. With e = q − r and s = ė + λe,
//
//   a = r̈ − (λ·ė + C·(s + integral)) / (1 + λT)
class ControlLaw {
 public:
  using State = PerJoint<&JointMemory::integral>;

  // Of a learning method, while it has no fit.
  struct Memory {
    double feedback;  // an acceleration, smoothed
    double friction;  // beyond the model's
    Muffler::Memory muffler;
  };
  struct Gentle {
    std::span<Memory> joints;
    double softness;  // a factor on the gains
    double fastest_rate;
    ConstSpan tones;  // accelerations to add; may be empty
    Muffler::Whole& muffler;
  };

  explicit ControlLaw(const ServoDesign& design);

  void start(const State& integrals) const;
  // With the gains that the newest commands have, and these shares of the dry friction. Neither
  // those nor the bandwidth exceed `fastest_rate`.
  void run_learned(const State& integrals, const Predictor& predicted, const CommandQueue& commands,
                   ArmModel& arm, ConstSpan directions, double fastest_rate,
                   const LoopTuning* measured = nullptr, bool is_alarmed = false);
  // These set the newest commands' gains themselves.
  void run_nominal(const State& integrals, const Predictor& predicted, const CommandQueue& commands,
                   ArmModel& arm);
  // At gains that are safe on a loop of which nothing is known.
  void run_gentle(const State& integrals, const Predictor& predicted, const CommandQueue& commands,
                  ArmModel& arm, const Gentle& gentle);
  void run_pid(const State& integrals, const ArmMotion& seen, const CommandQueue& commands);
  // rival.h has this law.
  void run_tuned(const State& integrals, const ArmMotion& seen, const CommandQueue& commands,
                 ArmModel& arm, std::span<Memory> memory, ConstSpan values);

  // At which the forces give those accelerations.
  ConstSpan velocities() const { return velocities_; }
  ConstSpan accelerations() const { return accelerations_; }
  ConstSpan forces() const { return forces_; }
  // The part of them that answers the errors.
  ConstSpan feedback() const { return feedback_; }
  // Those that it answered: positions, then velocities.
  ConstSpan errors() const { return errors_; }

  // On a measured loop.
  const Withheld& withheld() const { return withheld_; }

 private:
  void muffle(const State& integrals, std::span<const Command> newest, const ArmModel& arm,
              const Gentle& gentle);
  // Adds what the forces in `feedback_` do to the accelerations.
  void add_rotor_feedback(const ArmModel& arm);
  void spare_links(std::span<const Command> newest, const ArmModel& arm,
                   const LoopTuning& measured);
  void keep_to_rates(std::span<const Command> newest, const LoopTuning& measured);
  // With the newest commands' gains, and `bandwidths_`.
  void demand(const State& integrals, const Predictor& predicted, std::span<const Command> newest,
              double integral_rate);
  void find_feedback(std::span<const Command> newest, const ArmModel& arm);
  void turn_friction(std::span<Command> newest, const ArmModel& arm, double least_knee);

  double period_, bandwidth_, gain_, integral_rate_;
  PidLaw pid_;
  double pid_bandwidth_;
  Muffler muffler_;
  Vector gentle_rates_, smoothing_times_, scales_, bandwidths_, velocities_;
  Vector gears_, errors_, accelerations_, directions_, forces_, feedback_, scratch_;
  Withheld withheld_;
};

}  // namespace surestep
