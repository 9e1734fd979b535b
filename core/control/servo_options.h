#pragma once

#include "core/learning/learning_options.h"

// A servo's options, by whom they concern. A list "per joint" has one value, or one for each joint.
namespace surestep {

enum class TimeUnit { kAuto, kSeconds, kMilliseconds, kMicroseconds, kNanoseconds };
enum class AngleUnit { kAuto, kRadians, kDegrees };
enum class TurnConvention {
  kAuto,
  kNone,
  kScalarFirst,
  kScalarLast,
  kRotationVector,
  kRollPitchYaw
};
enum class Switch { kAuto, kOff, kOn };
enum class Commanded { kAuto, kForce, kPosition };

struct ToolChain;

// What is asked.
struct Task {
  double tolerance = 0.02;  // the least, if they differ
  Vector input_limit;
  Vector reference_amplitude{0};
  Vector reference_frequency{0.25};
  Vector reference_phase{0};
  std::string reference_file;
  TimeUnit reference_time = TimeUnit::kAuto;
  AngleUnit reference_angles = AngleUnit::kAuto;
  Vector tolerances = {};  // per joint, or empty
  Vector speed_limit = {};
  bool streamed = false;
  Vector force_rate_limit = {};
  Switch robot_adds_gravity = Switch::kAuto;
  Vector backlash = {};
  Commanded command = Commanded::kAuto;
  std::string tool = {};
  std::optional<double> tool_tolerance = {};
  double kinematic_error = 0;
  std::string tool_target = {};
  Switch tool_orientation = Switch::kAuto;
  Vector tool_home = {};
  Vector excite_shift = {};
  std::shared_ptr<const ToolChain> tool_chain = {};  // no key: whoever has the model finds it
  std::optional<double> contact_force = {};
  double reference_speed = 1;
  std::optional<double> cycle_time = {};
  std::string cycle_file = {};
  TurnConvention reference_turn = TurnConvention::kAuto;

  double tolerance_of(size_t joint) const {
    return tolerances.empty() ? tolerance : tolerances[joint];
  }
};

// How hard the loop works for it.
template <template <typename> typename Open>
struct TuningOf {
  Open<double> period{}, bandwidth{}, filter_frequency{}, gain_min{}, gain_max{}, gain{},
      approach_time{}, pid_bandwidth{};
  Vector pid_inertia;
  double pid_damping = 1;
  double pid_integral = 0.25;
  Open<double> known_delay{}, integral_rate{};
  Vector tuned_values = {};
};
using TuningOptions = TuningOf<std::optional>;
using Tuning = TuningOf<Resolved>;

struct ServoOptions {
  Method method = Method::kRobust;
  Task task;
  TuningOptions tuning;
  LearningOptions learning;
  Scheme scheme = Scheme::kAuto;
};

OptionTable declare_options(ServoOptions& options);

}  // namespace surestep
