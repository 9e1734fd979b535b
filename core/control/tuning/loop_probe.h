#pragma once

#include "core/control/design.h"
#include "core/control/residual_state.h"
#include "core/learning/identify/loop_response.h"

namespace surestep {

// The root mean square of the rate at which the tones change a joint's force. The loop is known
// only for such rates, so the feedback's noise keeps to it too.
double probing_rate(const ServoDesign& design, size_t joint);

// Plays small fast tones on top of the excitation, and sums what each joint makes of its own.
class LoopProbe {
 public:
  struct Sums {
    Complex answer, command;              // over the stretch of time under way
    Complex answers, commands, products;  // over those that have ended
    double answer_squares, command_squares;
  };
  // The changes of a joint's acceleration, smoothed so that a knock stands out of a coarse
  // encoder's noise. They count only while all joints move smoothly, since one that sticks jolts
  // the others, and so does a kink in the reference.
  struct Jolts {
    void take(double change, bool do_all_move, double period);
    // How many knocks it would take to give them such heavy tails.
    double knocks(double unit) const;

    std::array<double, 3> filter;
    double moving_time, count, squares, fourth_powers;
  };
  struct Memory {
    double position, step, command, wanted_acceleration;  // of the last update
    std::array<double, 3> answer_filter, command_filter;
    double speed, gate, settled;
    double noise_squares, noise_count, knocks;
    Jolts jolts;
    double time, stretch_time, stretches;
    double velocity_lag;
    std::array<Sums, kTones> tones;
  };

  explicit LoopProbe(const ServoDesign& design);

  // The acceleration to add to each joint's command. `inertia` is row-major.
  ConstSpan play(double time, ConstSpan inertia);
  // After each update of the excitation.
  void listen(std::span<Memory> memory, const ResidualState& live, double time) const;
  // Each joint's tones as they were heard.
  void write_heard(std::span<const Memory> memory, std::span<JointResponse> responses) const;

 private:
  struct Voice {
    std::array<double, kTones> rates, phases, forces;
    double unit, largest_move;
    double slowest;  // a speed at which friction surely has one direction
  };

  void sum(Memory& memory, const Voice& voice, double answer, double time) const;

  double period_, end_;
  std::vector<Voice> voices_;
  Vector accelerations_;
};

}  // namespace surestep
