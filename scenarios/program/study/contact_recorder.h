#pragma once

#include "scenarios/program/engine/engine.h"
#include "scenarios/program/study/trial_result.h"

namespace surestep {

// Holds the estimate of the tool's force against MuJoCo's contacts.
class ContactRecorder {
 public:
  ContactRecorder(const Robot& robot, const Conditions& conditions);

  // `traces` are the tool's.
  void record(ConstSpan state, const Engine& engine, double time, Span traces);
  // Under `contact_force`, what has just touched the tool is no error of the model's.
  bool excuses_model(double time) const;
  // The reference may be off its target for this long after a contact. Otherwise that is an error.
  bool excuses_reference(double time) const;
  void finish(TrialResult& result) const;

 private:
  struct Mean {
    double sum = 0, count = 0;
  };

  const Robot& robot_;
  std::vector<Push> pushes_;
  Load load_;
  double peak_ = 0, gave_way_ = 0, outside_ = 0, touched_at_ = -kInfinity;
  Mean bound_, touching_bound_;
};

// The row of a tool's first trace.
inline size_t first_tool_trace(const Robot& robot) {
  return kFirstJointTrace + (robot.promises() || robot.is_external() ? 3 : 2) * robot.joint_count();
}

}  // namespace surestep
