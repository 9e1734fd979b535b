#pragma once

#include "core/control/target.h"
#include "core/dynamics/nominal_model.h"

namespace surestep {

// The loop speeds that a control period supports.
struct LoopRates {
  double bandwidth, filter_frequency, gain_max;
};
LoopRates supported_rates(const Plant& plant);

inline constexpr size_t kMostDelay = 63;  // periods
// Throws if it is longer.
size_t periods_of_delay(double known_delay, double period);

// The keys with which these options ask for the paper's scheme.
Names paper_keys(const ServoOptions& options);

// A servo with nothing left open. Every per-joint list is full, and the plant's input ranges
// include `input_limit`.
struct ServoDesign : LearningDesign {
  Task task;
  Tuning tuning;
  TargetMotion target;
  Names warnings;
  bool paces_jumps = false;     // approach_time was given, so it holds for new set points too
  bool is_speed_given = false;  // so it holds for a target that comes with its own velocity too
  // How fast the excitation runs through its own time: 1, or less to keep to speed_limit.
  double excitation_pace = 1;
  // The sensors are a simulator's, whose host may put the arm elsewhere between two updates.
  bool is_simulated = false;
  // Someone has stated known_delay, so it is believed where a fit has not measured the loop.
  bool is_delay_given = false;

  // approach_time = 0 asks for a step, which only a speed limit that someone has stated forbids.
  bool takes_steps() const { return tuning.approach_time == 0 && !is_speed_given; }
  bool sends_set_points() const { return plant.nominal && plant.nominal->has_servos(); }
  // A servo's delay is learned as a part of its lag, and so is not predicted over.
  size_t delay_periods() const {
    return sends_set_points() ? 0 : periods_of_delay(tuning.known_delay, plant.period);
  }
  double rounded_delay() const { return static_cast<double>(delay_periods()) * plant.period; }
  LoopRates residual_rates() const;

  // How long after the start of the tracking the target's own time begins.
  double lead_time() const { return target.follows_file() ? tuning.approach_time : 0; }
};

// Fills in what the user left open from the plant and the reference, and checks the whole.
ServoDesign design_servo(ServoOptions options, Plant plant);
// The options that give this design again.
ServoOptions options_of(const ServoDesign& design);

}  // namespace surestep
