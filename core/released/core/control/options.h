// Released with format 1. See core/released/README.md.
#pragma once

#include "core/simulation/loop_design.h"

namespace surestep {

// Each field's meaning and range stand in declare_options. Unset fields and empty lists follow from
// the plant. A list "per joint" has one value, or one for each joint.
struct ControllerOptions {
  Method method = Method::kRobust;
  double tolerance = 0.02;
  std::optional<double> period;
  std::optional<double> bandwidth;
  std::optional<double> filter_frequency;
  std::optional<double> gain_min;
  std::optional<double> gain_max;
  std::optional<double> gain;
  std::optional<double> approach_time;
  Vector input_limit;
  double inertia_scale = 1;
  Vector motor;
  bool learn_first_stage = false;
  Learned learn = Learned::kAuto;

  Vector reference_amplitude{0};
  Vector reference_frequency{0.25};
  Vector reference_phase{0};
  std::string reference_file;

  ExciteMode excite_mode = ExciteMode::kClosedLoop;
  std::optional<double> excite_time;
  Vector excite_amplitude;
  Vector excite_frequency;
  std::optional<double> excite_grid;
  std::optional<size_t> samples;
  Interval label_noise{0, 0};
  std::string fit;
  FitOptions learning;

  std::optional<double> pid_bandwidth;
  double pid_damping = 1;
  double pid_integral = 0.25;

  double position_noise = 0;
  double velocity_noise = 0;
  Interval input_delay{0, 0};
};

OptionTable declare_options(ControllerOptions& options);
ControllerOptions parse_controller_options(const Settings& settings);

// The length of the state depends on the number of samples, so that follows from the joints alone.
size_t sample_count(const ControllerOptions& options, size_t joints);

}  // namespace surestep
