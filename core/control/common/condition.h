#pragma once

#include "core/control/design.h"
#include "core/control/residual_state.h"

namespace surestep {

// Why a servo has stopped. Journals store these numbers.
enum class StopCause { kNone, kOscillation, kOverload, kFrozen, kSlip, kLeap };
const Names& stop_names();

struct Stop {
  StopCause cause = StopCause::kNone;
  size_t joint = 0;

  explicit operator bool() const { return cause != StopCause::kNone; }
  static Stop from_numbers(double cause, double joint, size_t joints);
};

// What keeps the reference from the target.
enum class Limit { kNone, kSpeed, kRange };

// What a servo has to say of itself. Each is a number or a flag in the state.
struct Condition {
  double stop, stop_joint;  // these last until a reset
  double limit, limit_joint;
  double is_off_target;  // a limit holds the reference back, or it is still catching up
  double told_of_stop, told_of_range;

  Stop stopped(size_t joints) const { return Stop::from_numbers(stop, stop_joint, joints); }
  bool is_at(Limit kind) const { return limit == static_cast<int>(kind); }
};

// All zeros for a layout of the paper's scheme.
const Condition& condition_in(const ResidualLayout& layout, ConstSpan state);

// A clause, such as `joint "elbow" oscillates`, and a sentence on what to look at.
std::string describe_stop(const Stop& stop, const Plant& plant);
const char* stop_advice(StopCause cause, const Plant& plant);
// The whole of it, as a warning or a reason.
std::string stop_reason(const Stop& stop, const Plant& plant);
// Empty if no limit holds the reference back.
std::string limit_reason(const Condition& condition, const ServoDesign& design);

}  // namespace surestep
