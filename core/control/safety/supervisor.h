#pragma once

#include "core/control/common/condition.h"
#include "core/control/common/part_state.h"
#include "core/control/safety/ring_detector.h"

namespace surestep {

// What a controller is doing, under torques and under set points. Each mode overrules those below.
enum class Mode {
  kStopped,    // from a fault that Supervisor::watch() or the sensors' check finds, until a reset
  kBlind,      // while there is no usable measurement
  kUnfitted,   // while there is no fit, and always under a method that learns nothing
  kAlarmed,    // from a promise that is left or a window that surprises, until that is explained
  kUnsure,     // while the bound's premises lack: a settled estimate, a known inertia, spare force
  kPromising,  // otherwise
};

// Decides the mode, and watches the loop from the measurements and the commands alone.
//
// A new load or a push moves the feedback one way, and the joint answers it. That is left to the
// alarm. A loop that rings is softened by a level or more, and gets a level back after each quiet
// time, which grows fourfold whenever it rings again. The levels spare light links, so one that
// rattles in its gap first has its own gain cut. A loop that rings at its softest, strays,
// presses at its limit or gets no answer is stopped.
class Supervisor {
 public:
  struct Whole {
    double level;  // of softness
    double quiet_time, softenings;
    double has_rung;  // and has not yet been quiet for two of its slowest swings
    double has_fit, has_told;
    double since_softened = 0;
    double first_level = 0;  // of the fit; stiffer ones are only tried
    double stiffest = 0;     // that is given back
  };
  struct Memory {
    RingDetector ring;
    double farthest;       // of its recent errors
    double unexplained;    // a force, smoothed
    double still_command;  // when the position last changed
    double unanswered_time;
    double pressing_time;  // at the force limit, with no headway
    double losing_time, earlier_velocity;
    double gain_cut;  // the share of its highest gain that rattling has cost it
  };
  struct State {
    Whole& whole;
    std::span<Memory> joints;
  };
  struct Evidence {
    bool is_stopped, is_blind, is_fitted, is_alarmed, has_premises;
  };
  // What an update has done with one joint. Commands are forces or set points.
  struct Joint {
    double error, velocity, wanted_velocity;
    double swinging, harmless, loudest, excess;  // for the RingDetector
    double command, slack;  // of which friction can swallow a change of the latter
    double pushing;         // the sign of the force
    bool is_clipped, is_still;
    bool may_rattle = false;  // it is free, has a gap and a light link, and gain to spare
  };

  explicit Supervisor(const ServoDesign& design);

  static Mode mode_of(const Evidence& evidence);
  // The encoder is further off than `visible`, the part of a promise that it can see. `heard` is
  // the noise that the excitation found, or infinite.
  static bool has_left_promise(double error, double visible, double noise, double heard);

  // For each joint, and then once for all, with the number of levels that there are.
  Stop watch(const State& state, size_t index, const Joint& joint, double elapsed) const;
  // A level is given back only while that `is_smooth`, and would not make the force jump.
  Stop soften(const State& state, size_t levels, double elapsed, bool is_smooth = true) const;

  static bool has_softened(const State& state);
  // Some joint may not be answering its force.
  static bool is_wary(std::span<const Memory> joints);

 private:
  // Returns whether it has cut the gain.
  static bool calm_rattle(Memory& memory, bool may_rattle, double elapsed);
  bool is_overloaded(Memory& memory, const Joint& joint, double unit, double elapsed) const;
  // Goes down by as many levels as the `ringing` calls for. `is_wide` is a swing beyond a rattle.
  void give_up_levels(Whole& whole, double ringing, bool is_wide, double softest) const;
  void take_level_back(Whole& whole) const;

  bool has_servos_;
  double answer_time_, slowest_swing_, longest_pressing_;
  Vector units_;
};

}  // namespace surestep
