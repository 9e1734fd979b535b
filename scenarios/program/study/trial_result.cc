#include "scenarios/program/study/trial_result.h"

namespace surestep {

const Names& status_names() {
  static const Names names{"met", "missed", "diverged", "failed"};
  return names;
}

const Names& metric_names() {
  static const Names names{"max_error",
                           "max_position_error",
                           "rms_error",
                           "settling_time",
                           "peak_input",
                           "rms_input",
                           "mean_gain",
                           "bound_violated",
                           "gain_capped",
                           "saturated",
                           "in_contact",
                           "late_bound_violated",
                           "late_gain_capped",
                           "late_saturated",
                           "late_in_contact",
                           "peak_bound",
                           "late_peak_bound",
                           "max_compensated_error",
                           "saturated_joint",
                           "diverged_at",
                           "saturated_at",
                           "obstructed_at",
                           "obstruction_kind",
                           "obstruction_first",
                           "obstruction_second",
                           "warning_type",
                           "warning_info",
                           "tolerance_share",
                           "asked_error",
                           "promised",
                           "promise_left",
                           "tightest_tolerance",
                           "alarms",
                           "false_alarms",
                           "alarm_delay",
                           "recovery_time",
                           "promise_share",
                           "widest_joint",
                           "model_share",
                           "stiction_share",
                           "noise_share",
                           "delay_share",
                           "saturation_share",
                           "motion_share",
                           "limited",
                           "stopped_at",
                           "stop_cause",
                           "stop_joint",
                           "stopped_exciting",
                           "jitter",
                           "tool_error",
                           "tool_promised",
                           "tool_angle_promised",
                           "tool_turned",
                           "tool_promise_left",
                           "tightest_tool_tolerance",
                           "clearance",
                           "clearance_at",
                           "clearance_arm_geom",
                           "clearance_other_geom",
                           "nearness",
                           "odd_ratio",
                           "odd_joint",
                           "odd_cause"};
  return names;
}

}  // namespace surestep
