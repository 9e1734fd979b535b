#pragma once

#include "core/dynamics/tool_chain.h"
#include "scenarios/program/engine/robot.h"
#include "scenarios/program/study/trial_result.h"

namespace surestep {

// A trial's errors by cycle, and the audit of the envelope.
class CycleRecorder {
 public:
  explicit CycleRecorder(const Robot& robot);

  // `targets` are what the errors count from.
  void record(ConstSpan state, double time, ConstSpan targets);
  void finish(TrialResult& result) const;

  // The whole ones in the judged time, and how many of them share a point of a trace.
  static size_t count(const Robot& robot);
  static size_t stride(const Robot& robot, size_t points) {
    return (count(robot) + points - 1) / points;
  }

 private:
  static constexpr size_t kLastCycles = 10, kPlaces = 100;
  struct Cycle {
    double error = 0, envelope = 0, promise = 0;
    bool was_left = false, was_read_outside = false;
  };

  void record_tool(ConstSpan state, ConstSpan targets, size_t cycle, double share);
  void add_iso_figures(TrialResult& result) const;

  const Robot& robot_;
  std::vector<Cycle> cycles_;
  std::optional<ToolKinematics> kinematics_;
  // At even times of each of the last cycles: the tool's error across its path.
  std::vector<std::optional<Vec3>> misses_;
  Vec3 last_target_;
  bool has_last_target_ = false;
};

// The row of the first trace by cycle.
size_t first_cycle_trace(const Robot& robot);

}  // namespace surestep
